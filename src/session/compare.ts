import { unitsTouching, type UnitAt } from "../layout/units.js";
import { joinWrites, type UnitWrite } from "../layout/write-order.js";
import { sameBytes } from "../support/bytes.js";
import {
  between,
  clip,
  contains,
  endOf,
  mergeRanges,
  paint,
  rangeOf,
  runsOf,
  type Patch,
  type Range,
} from "../support/ranges.js";
import { FlashReader } from "./flash-reader.js";
import type { OpenChannel } from "./strategy.js";

/** A CRC costs about 4% of a page write on the wire, so these keep a futile search near 1%. */
const PAGES_PER_FREE_CRC = 4;
const FEWEST_FREE_CRCS = 16;
const CRCS_EARNED_PER_EQUAL_PAGE = 8;
const CRCS_KEPT_FOR_SINGLE_PAGES = 6;

/** Holds flash against the bytes that it should have. */
export interface Comparer {
  /** For each group of patches, the units that do not hold them yet. */
  differing(groups: readonly (readonly Patch[])[], unitAt: UnitAt): Promise<Range[][]>;
  /** The writes that did not take. Asks the board itself, and not what was read before. */
  wrongAmong(writes: readonly UnitWrite[]): Promise<UnitWrite[]>;
}

export function readingComparer(flash: FlashReader): Comparer {
  return {
    async differing(groups, unitAt) {
      const present = await flash.readAll(mergeRanges(groups.flat().map(rangeOf)));
      return groups.map((wanted) => {
        const parts = runsOf(wanted).flatMap((run) =>
          unitsTouching([rangeOf(run)], unitAt).flatMap((unit) => clip([run], unit)),
        );
        const changed = parts.filter((part) => !isHeld(part, present));
        return unitsTouching(changed.map(rangeOf), unitAt);
      });
    },
    async wrongAmong(writes) {
      const found = await flash.fresh(mergeRanges(writes.map(rangeOf)));
      return writes.filter((write) => !isHeld(write, found));
    },
  };
}

export function crcComparer(
  { stopper }: OpenChannel,
  matches: (patch: Patch) => Promise<boolean>,
): Comparer {
  const matchesUnlessStopped = (patch: Patch): Promise<boolean> => {
    stopper.stopIfAsked();
    return matches(patch);
  };
  return {
    async differing(groups, unitAt) {
      const results: Range[][] = [];
      for (const wanted of groups) {
        const found: Range[] = [];
        for (const run of runsOf(wanted))
          found.push(...(await narrowByCrc(run, unitAt, matchesUnlessStopped)));
        results.push(unitsTouching(found, unitAt));
      }
      return results;
    },
    async wrongAmong(writes) {
      const wrong: UnitWrite[] = [];
      for (const run of joinWrites(writes, Infinity)) {
        if (await matches(run)) continue;
        for (const write of writes.filter((one) => contains(rangeOf(run), rangeOf(one)))) {
          if (!(await matches(write))) wrong.push(write);
        }
      }
      return wrong;
    },
  };
}

function isHeld(patch: Patch, present: readonly Patch[]): boolean {
  return sameBytes(patch.bytes, paint(rangeOf(patch), present));
}

/**
 * Halves the ranges that differ, widest first, while finding equal ones keeps paying for it. Then
 * tries single pages in the same way: a rebuild that moves constants changes pages all over.
 */
async function narrowByCrc(
  run: Patch,
  unitAt: UnitAt,
  matches: (patch: Patch) => Promise<boolean>,
): Promise<Range[]> {
  const pieces = unitsTouching([rangeOf(run)], unitAt).flatMap((unit) =>
    clip([run], unit).map(rangeOf),
  );
  let budget = Math.max(FEWEST_FREE_CRCS, pieces.length / PAGES_PER_FREE_CRC);
  const isEqual = async (group: readonly Range[]): Promise<boolean> => {
    const range = between(group[0]?.address ?? 0, endOf(group.at(-1) ?? between(0, 0)));
    const [part = run] = clip([run], range);
    const equal = await matches(part);
    budget += (equal ? group.length * CRCS_EARNED_PER_EQUAL_PAGE : 0) - 1;
    return equal;
  };
  const differing: Range[] = [];
  const untried: Range[] = [];
  const queue = (await isEqual(pieces)) ? [] : [pieces];
  for (const group of queue) {
    if (group.length === 1 || budget < 2 + CRCS_KEPT_FOR_SINGLE_PAGES) {
      (group.length === 1 ? differing : untried).push(...group);
      continue;
    }
    const [lower, upper] = [group.slice(0, group.length >> 1), group.slice(group.length >> 1)];
    const isLowerEqual = await isEqual(lower);
    if (!isLowerEqual) queue.push(lower);
    if (isLowerEqual || !(await isEqual(upper))) queue.push(upper);
  }
  for (const piece of spreadOut(untried))
    if (budget < 1 || !(await isEqual([piece]))) differing.push(piece);
  return differing;
}

/** Reorders, by steps of the golden ratio, so that the first few items come from far apart. */
function spreadOut<T>(items: readonly T[]): T[] {
  return items
    .map((item, index) => ({ item, turn: (0.5 + index * 0.618_034) % 1 }))
    .toSorted((a, b) => a.turn - b.turn)
    .map(({ item }) => item);
}
