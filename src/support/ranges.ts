import { hex } from "./text.js";

export interface Range {
  readonly address: number;
  readonly length: number;
}

/** Bytes that belong at an address. */
export interface Patch {
  readonly address: number;
  readonly bytes: Uint8Array;
}

export function between(start: number, end: number): Range {
  return { address: start, length: end - start };
}

export function endOf(range: Range): number {
  return range.address + range.length;
}

export function rangeOf(patch: Patch): Range {
  return { address: patch.address, length: patch.bytes.length };
}

export function hexRange(range: Range): string {
  return `${hex(range.address)}-${hex(endOf(range))}`;
}

export function overlaps(a: Range, b: Range): boolean {
  return a.address < endOf(b) && b.address < endOf(a);
}

export function contains(outer: Range, inner: Range): boolean {
  return outer.address <= inner.address && endOf(inner) <= endOf(outer);
}

export function byAddress(
  a: { readonly address: number },
  b: { readonly address: number },
): number {
  return a.address - b.address;
}

export function alignUp(value: number, alignment: number): number {
  return Math.ceil(value / alignment) * alignment;
}

export function alignDown(value: number, alignment: number): number {
  return Math.floor(value / alignment) * alignment;
}

/** The whole blocks of `size` that a range touches. */
export function roundedOut(range: Range, size: number): Range {
  return between(alignDown(range.address, size), alignUp(endOf(range), size));
}

export function powerOfTwoAtLeast(value: number): number {
  let power = 1;
  while (power < value) power *= 2;
  return power;
}

/** Sorts ranges and joins those that touch. */
export function mergeRanges(ranges: readonly Range[]): Range[] {
  const merged: Range[] = [];
  for (const range of ranges.filter(({ length }) => length > 0).toSorted(byAddress)) {
    const last = merged.at(-1);
    if (last && range.address <= endOf(last)) {
      merged[merged.length - 1] = between(last.address, Math.max(endOf(last), endOf(range)));
    } else {
      merged.push(range);
    }
  }
  return merged;
}

/** The parts of `range` that none of `holes` covers. */
export function without(range: Range, holes: readonly Range[]): Range[] {
  const parts: Range[] = [];
  let start = range.address;
  for (const hole of mergeRanges(holes.filter((candidate) => overlaps(range, candidate)))) {
    parts.push(between(start, hole.address));
    start = endOf(hole);
  }
  return [...parts, between(start, endOf(range))].filter(({ length }) => length > 0);
}

/** The parts of `patches` that lie inside `range`. */
export function clip(patches: readonly Patch[], range: Range): Patch[] {
  return patches
    .filter((patch) => overlaps(rangeOf(patch), range))
    .map(({ address, bytes }) => ({
      address: Math.max(address, range.address),
      bytes: bytes.subarray(Math.max(0, range.address - address), endOf(range) - address),
    }));
}

/** The bytes of `range` after applying `patches` in order over a fill. */
export function paint(range: Range, patches: readonly Patch[], fill = 0xff): Buffer {
  const canvas = Buffer.alloc(range.length, fill);
  for (const { address, bytes } of clip(patches, range)) canvas.set(bytes, address - range.address);
  return canvas;
}

/** Joins the patches that touch or overlap. Later ones win. */
export function runsOf(patches: readonly Patch[]): Patch[] {
  return mergeRanges(patches.map(rangeOf)).map((range) => ({
    address: range.address,
    bytes: paint(range, patches),
  }));
}

export function slices(range: Range, size: number): Range[] {
  return Array.from({ length: Math.ceil(range.length / size) }, (_, index) => ({
    address: range.address + index * size,
    length: Math.min(size, range.length - index * size),
  }));
}

export function lengthOf(ranges: readonly Range[]): number {
  return ranges.reduce((sum, { length }) => sum + length, 0);
}
