// A change of the app list, as a command asks for it, and what the list's end must then be.

import type { AppList, AppRegion, Entry } from "../formats/tbf/entries.js";
import { BASE_SIZE } from "../formats/tbf/header.js";
import { SHORTEST_LOOK } from "../formats/tbf/walk.js";
import { endOf, lengthOf, rangeOf, type Patch, type Range } from "../support/ranges.js";

export interface NewApp extends Patch {
  readonly name: string;
  /** Addresses whose bytes the kernel never looks at. */
  readonly ignored: readonly Range[];
}

export interface ListChange {
  readonly list: AppList;
  readonly region: AppRegion;
  /** Old entries that stay as they are. Padding is never listed; it is kept where it can be. */
  readonly staying: readonly Entry[];
  readonly apps: readonly NewApp[];
  /** Names that a second `update` must take for installed. */
  readonly updating: readonly string[];
  /** Named apps that ran. Notes name them too, but no write is spent on that. */
  readonly replacing?: readonly string[];
  /** For a step of longer work: a note to leave in every gap, or with no gap in the end mark. */
  readonly lastingNote?: number;
  /** Also make each gap one padding entry, and drop a broken header that ends the list. */
  readonly tidies?: boolean;
}

/** Where the end mark goes. It is empty if the kernel finds no room to look there. */
export function tailOf(change: ListChange): Range {
  const { region } = change;
  const address = Math.max(region.start, ...keptBy(change).map(endOf));
  const room = region.end - address;
  return { address, length: room < SHORTEST_LOOK ? 0 : Math.min(BASE_SIZE, room) };
}

export function leavesGap(change: ListChange): boolean {
  const taken = lengthOf(keptBy(change));
  return change.region.start + taken < tailOf(change).address;
}

function keptBy({ staying, apps }: ListChange): Range[] {
  return [...staying, ...apps.map(rangeOf)];
}
