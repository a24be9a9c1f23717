// The search for a spot for each of some apps, around what stands in flash, under the kernel's rules.

import { byAddress, endOf, lengthOf } from "../support/ranges.js";
import {
  Draft,
  type Habit,
  type Placeable,
  type Placed,
  type Problem,
  type Space,
} from "./draft.js";
import { gapsAround, leavesRoom, spotsOf, type Fit, type Spot } from "./spots.js";

/** `packed`: each app after the one before. `ordered`: that, and in the order given. */
export type Arrangement = "first-fit" | "packed" | "ordered";

/** Gives every app, standing ones too, in flash order, or undefined. */
export function place<App extends Placeable>(
  problem: Problem<App>,
  arrangement: Arrangement,
): Placed<App>[] | undefined {
  const { unplaced, kernel } = problem;
  if (!mightFit(problem)) return undefined;
  if (arrangement === "ordered") {
    const draft = new Draft(problem);
    return placeInTurn(draft, unplaced, "append") ? draft.apps : undefined;
  }

  const fixed = unplaced.filter(isFixed).toSorted(byHome);
  const relocatable = unplaced.filter((app) => !isFixed(app));
  const largestFirst = relocatable.toSorted((a, b) => sizeOf(b, problem) - sizeOf(a, problem));
  // Updates take their own places before a new app can.
  const usual = (kernel.protection.largestFirst ? largestFirst : relocatable).toSorted(
    (a, b) => Number(isUpdate(b)) - Number(isUpdate(a)),
  );
  const ways: ((draft: Draft<App>) => boolean)[] = [
    (draft) => placeInTurn(draft, usual, arrangement === "packed" ? "append" : "keep-home"),
  ];
  if (arrangement === "first-fit" && relocatable.length > 1) {
    const anyHasHome = relocatable.some(({ home }) => home);
    if (anyHasHome || !kernel.protection.largestFirst)
      ways.push((draft) => placeInTurn(draft, largestFirst, "lowest"));
    // In their present order, the apps keep their turns at RAM and slots.
    if (anyHasHome)
      ways.push((draft) => placeInTurn(draft, relocatable.toSorted(byHome), "lowest"));
    if (problem.fit === "tight") ways.push((draft) => placeInAnyOrder(draft, largestFirst));
  }

  // No choice for the fixed apps helps others that do not fit even alone, and trying every choice is slow.
  const alone = { ...problem, unplaced: relocatable };
  if (fixed.length > 0 && relocatable.length > 0 && !place(alone, arrangement)) return undefined;
  for (const way of ways) {
    const draft = new Draft(problem);
    if (placeFixed(draft, fixed, () => way(draft))) return draft.apps;
  }
  return undefined;
}

/** Rules out cheaply what would take a whole search to rule out. */
function mightFit<App extends Placeable>(problem: Problem<App>): boolean {
  const { unplaced, standing, damaged, region, kernel, fit } = problem;
  const gaps = gapsAround([...standing, ...damaged].toSorted(byAddress), region);
  let free = lengthOf(gaps);
  for (const { builds, home } of unplaced) {
    const spots = builds.flatMap((build) => spotsOf(build, gaps, kernel.protection, fit, home));
    free -= spots.reduce((least, { length }) => Math.min(least, length), Infinity);
    if (free < 0) return false;
  }
  return true;
}

/** Gives each app in turn its first suitable spot, and backs up when a later one has none. */
function placeInTurn<App extends Placeable>(
  draft: Draft<App>,
  apps: readonly App[],
  habit: Habit,
  from = 0,
): boolean {
  const app = apps[from];
  if (!app) return draft.meetsDemands();
  for (const spot of draft.spotsFor(app, habit)) {
    if (draft.tryWith(spot, () => placeInTurn(draft, apps, habit, from + 1))) return true;
    if (draft.isSpent) break;
  }
  return false;
}

/** Fills flash upwards, trying each order of the apps. With few apps that finds any fit there is. */
function placeInAnyOrder<App extends Placeable>(
  draft: Draft<App>,
  apps: readonly App[],
  floor = 0,
): boolean {
  if (apps.length === 0) return draft.meetsDemands();
  for (const app of apps) {
    const spot = draft.soonestSpotFor(app, floor);
    if (!spot) return false;
    const rest = apps.filter((other) => other !== app);
    if (draft.tryWith(spot, () => placeInAnyOrder(draft, rest, endOf(spot)))) return true;
    if (draft.isSpent) break;
  }
  return false;
}

/**
 * Sweeps upwards through flash, so that all that matters of the apps behind is where they end.
 * Remembering the ends that failed makes this a search over sets of apps, not over their orders.
 */
function placeFixed<App extends Placeable>(
  draft: Draft<App>,
  apps: readonly App[],
  placeRest: () => boolean,
): boolean {
  const { giveFixedRam, kernel } = draft.problem;
  const { ramFor, overhead } = kernel.protection;
  const choices = new Map(apps.map((app) => [app, [...draft.spotsFor(app, "keep-home")]]));
  const failed = new Map<string, { flash: number; ram: number }[]>();
  const ramOf = ({ owner, app }: Placed<App>): number | undefined =>
    giveFixedRam.has(owner) ? app.fixedRam : undefined;
  let timesRestTried = 0;
  let triesAll = false;
  const sweep = (left: readonly App[], flash: number, ram: number): boolean => {
    if (left.length === 0) {
      timesRestTried++;
      return placeRest();
    }
    const key = left.map((app) => apps.indexOf(app)).join();
    const failures = failed.get(key) ?? [];
    if (failures.some((end) => end.flash <= flash && end.ram <= ram)) return false;
    const ahead = left.map((app) => {
      const usable = (choices.get(app) ?? []).filter(
        (spot) => leavesRoom(flash, spot.address) && (ramOf(spot) ?? ram) >= ram,
      );
      return triesAll ? usable : withoutOutdone(usable);
    });
    if (ahead.some(({ length }) => length === 0)) return false;
    const triedBefore = timesRestTried;
    for (const spot of ahead.flat()) {
      const rest = left.filter((app) => app !== spot.owner);
      const { size } = ramFor(spot.app.minimumRam + overhead.usual);
      const ramEnd = Math.max(ram, (ramOf(spot) ?? -Infinity) + size);
      if (draft.tryWith(spot, () => sweep(rest, endOf(spot), ramEnd))) return true;
      if (draft.isSpent) return false;
    }
    // Whether the relocatable apps fit depends on more than where the apps behind end.
    if (timesRestTried === triedBefore) failed.set(key, [...failures, { flash, ram }]);
    return false;
  };
  if (sweep(apps, -Infinity, -Infinity)) return true;
  // The lowest spots leave the most for other fixed apps, but the rest may need their flash or RAM.
  triesAll = true;
  return apps.length > 0 && timesRestTried > 0 && sweep(apps, -Infinity, -Infinity);
}

export function isFixed({ builds }: Placeable): boolean {
  return builds.every(({ app }) => app.fixedFlash !== undefined);
}

export function fitsEmptyBoard({ builds }: Placeable, { region, kernel }: Space): boolean {
  const gaps = gapsAround([], region);
  return builds.some((build) => spotsOf(build, gaps, kernel.protection, "tight").length > 0);
}

function isUpdate({ home, builds }: Placeable): boolean {
  return home !== undefined && builds.some(({ source }) => source);
}

function byHome(a: Placeable, b: Placeable): number {
  return (a.home?.address ?? 2 ** 32) - (b.home?.address ?? 2 ** 32);
}

function sizeOf({ builds: [build] }: Placeable, { kernel, fit }: Space & { fit: Fit }): number {
  if (!build) return 0;
  return fit === "tight" ? build.leastSize : kernel.protection.roundSize(build.app.size);
}

/** Drops each spot that an earlier one beats in both flash and RAM. */
function withoutOutdone<One extends Spot>(spots: readonly One[]): One[] {
  const kept: One[] = [];
  for (const spot of spots) {
    const beats = (other: One): boolean =>
      endOf(other) <= endOf(spot) && (other.app.fixedRam ?? 0) <= (spot.app.fixedRam ?? 0);
    if (!kept.some(beats)) kept.push(spot);
  }
  return kept;
}
