// The searches that an install can run, which differ in the apps that may leave their places.

import type { Range } from "../support/ranges.js";
import { placedAt, type Demands, type Placed } from "./draft.js";
import type { InstallRequest, PlannedApp } from "./install-request.js";
import { fitsEmptyBoard, isFixed, place, type Arrangement } from "./placement.js";
import { runningIn } from "./running-apps.js";
import type { Fit } from "./spots.js";

export type Layout = readonly Placed<PlannedApp>[];
type Search = (demands: Demands<PlannedApp>) => Layout | undefined;

export interface Searches {
  readonly withoutMoves: Search;
  readonly withMoves: Search;
  /** No app shrinks, and no bystander moves. */
  readonly atUsualSizes: Search;
  /** Does not look for the fewest moves. */
  readonly anyLayout: Search;
  /** Every app that `layout` leaves in its place stays there, unless it has changed. */
  readonly noWorseThan: (layout: Layout, demands: Demands<PlannedApp>) => Layout | undefined;
}

/** How many searches may go into leaving one more app where it is. */
const PINNING_TRIES = 64;

export function searchesFor(
  apps: readonly PlannedApp[],
  damaged: readonly Range[],
  { space, preserveOrder }: InstallRequest,
): Searches {
  const largestFirst = apps
    .filter(({ pin }) => pin)
    .toSorted((a, b) => (b.pin?.length ?? 0) - (a.pin?.length ?? 0));
  const changed = largestFirst.filter(({ hasChanged }) => hasChanged);
  const unchanged = largestFirst.filter(({ incoming, hasChanged }) => incoming && !hasChanged);
  // A moved app keeps every byte, so one that the MPU could cover nowhere stays put.
  const movable = largestFirst.filter(
    (app) => !app.incoming && !isFixed(app) && fitsEmptyBoard(app, space),
  );
  const isEmpty = damaged.length === 0 && apps.every(({ home }) => !home);
  const unordered: Arrangement[] = isEmpty ? ["packed", "first-fit"] : ["first-fit"];
  const arrangements: Arrangement[] = preserveOrder ? ["ordered"] : unordered;

  const attempt = (
    demands: Demands<PlannedApp>,
    fit: Fit,
    unpinned: readonly PlannedApp[],
  ): Layout | undefined => {
    const loose = new Set(unpinned);
    const unplaced = apps.filter((app) => !app.pin || loose.has(app));
    const standing = apps.flatMap((owner) =>
      owner.pin && !loose.has(owner) ? [placedAt(owner.pin, owner)] : [],
    );
    const problem = { ...space, ...demands, unplaced, standing, damaged, fit };
    for (const arrangement of arrangements) {
      const usual = place(problem, arrangement);
      if (!usual) continue;
      // An earlier turn can be at the cost of an app that is placed later, so it must be a gain.
      const running = new Set(runningIn(usual, space.kernel));
      if (unplaced.every((app) => !app.incoming || running.has(app))) return usual;
      const other = place({ ...problem, jumpsQueue: true }, arrangement);
      return other && runningIn(other, space.kernel).length > running.size ? other : usual;
    }
    return undefined;
  };
  // An app that has changed is written anyway, so it gives way before any app shrinks. It is
  // also tried pinned, as a bounded search can miss that layout.
  const search = (
    demands: Demands<PlannedApp>,
    unpinned: readonly PlannedApp[],
  ): Layout | undefined => {
    const unpinningChanged = (fit: Fit): Layout | undefined =>
      changed.length > 0 ? attempt(demands, fit, [...unpinned, ...changed]) : undefined;
    return (
      unpinningChanged("roomy") ??
      attempt(demands, "roomy", unpinned) ??
      attempt(demands, "tight", unpinned) ??
      unpinningChanged("tight")
    );
  };
  return {
    atUsualSizes: (demands) => attempt(demands, "roomy", [...changed, ...unchanged]),
    anyLayout: (demands) => search(demands, []) ?? search(demands, [...movable, ...unchanged]),
    noWorseThan: (layout, demands) =>
      search(
        demands,
        layout.flatMap(({ owner, address }) => (address === owner.pin?.address ? [] : [owner])),
      ),
    withoutMoves: (demands) =>
      search(demands, []) ?? withFewest(unchanged, (unpinned) => search(demands, unpinned)),
    withMoves: (demands) =>
      preserveOrder || movable.length === 0
        ? undefined
        : withFewest([...movable, ...unchanged], (unpinned) => search(demands, unpinned)),
  };
}

/** Grants an exception to all candidates, then takes it back from each, in order, that can do without. */
export function withFewest<Result>(
  candidates: readonly PlannedApp[],
  attempt: (excepted: readonly PlannedApp[]) => Result | undefined,
): Result | undefined {
  let excepted = candidates;
  let best = candidates.length > 0 ? attempt(excepted) : undefined;
  let tries = PINNING_TRIES;
  const takeBack = (group: readonly PlannedApp[]): void => {
    if (tries-- <= 0) return;
    const fewer = excepted.filter((app) => !group.includes(app));
    const result = fewer.length > 0 ? attempt(fewer) : undefined;
    if (result) [excepted, best] = [fewer, result];
    else if (group.length > 1) {
      takeBack(group.slice(0, group.length >> 1));
      takeBack(group.slice(group.length >> 1));
    }
  };
  if (best) takeBack(candidates);
  return best;
}
