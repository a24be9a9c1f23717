// Runs the searches for a layout, the gentlest first, and refuses if none gives a harmless one.

import type { Range } from "../support/ranges.js";
import type { Demands, Placed } from "./draft.js";
import type { InstallRequest, PlannedApp } from "./install-request.js";
import { withPrecautions } from "./precautions.js";
import { mayTakeFixedRam, noRoom, wouldStop } from "./refusals.js";
import { worthNaming } from "./reserved-space.js";
import {
  appsThatRun,
  hiddenPlaces,
  ranBeforeCut,
  returningApps,
  runningIn,
  stoppedBy,
} from "./running-apps.js";
import { searchesFor, withFewest, type Layout } from "./searches.js";
import type { Sizable } from "./spots.js";

export function chooseLayout(
  apps: readonly PlannedApp[],
  damaged: readonly Range[],
  request: InstallRequest,
): Layout {
  const { list, space, force } = request;
  const { withoutMoves, withMoves, atUsualSizes, noWorseThan } = searchesFor(
    apps,
    damaged,
    request,
  );
  const running = appsThatRun(apps, list, space.kernel);
  const keepRunning = new Set(ranBeforeCut(running, apps, list, space.kernel));
  const withFixedRam = apps.filter(({ builds }) => builds.some(hasFixedRam));
  const needRam = withFixedRam.filter(({ incoming }) => incoming);
  const forbids = starvingRule(apps, request);
  const demands = (excused: readonly PlannedApp[]): Demands<PlannedApp> => ({
    keepRunning,
    giveFixedRam: new Set(needRam.filter((app) => !excused.includes(app))),
    forbids,
  });
  const anyhow = { keepRunning: new Set<PlannedApp>(), giveFixedRam: new Set<PlannedApp>() };
  const allOf = (others: Iterable<PlannedApp>): Demands<PlannedApp> => ({
    ...demands([]),
    keepRunning: new Set([...others, ...apps.filter(({ incoming }) => incoming)]),
  });

  const moving = (isWorthIt: (layout: Layout) => boolean): Layout | undefined => {
    for (const excused of needRam.length > 0 ? [[], needRam] : [[]]) {
      const layout = withMoves(demands(excused));
      if (layout && isWorthIt(layout)) return layout;
    }
    return undefined;
  };
  const secondBest = (): Layout | undefined => {
    const unmoved = withoutMoves(anyhow);
    if (!unmoved) return moving(() => true) ?? withMoves(anyhow);
    // With flash to spare, bystanders move to put fixed RAM in order only if those apps then run.
    const forFixedRam = { ...demands([]), keepRunning: new Set([...keepRunning, ...needRam]) };
    const gentle =
      (withFixedRam.length > 0 ? withMoves(allOf(keepRunning)) : undefined) ??
      (needRam.length > 0 ? withMoves(forFixedRam) : undefined) ??
      withFewest(needRam, (excused) => withoutMoves(demands(excused)));
    if (gentle) return gentle;
    // A search that tests each app as it is placed can miss a layout that is harmless as a whole.
    const blind = withoutMoves({ ...anyhow, giveFixedRam: new Set(needRam) }) ?? unmoved;
    const stops = stoppedBy(blind, keepRunning, list, space.kernel).length > 0;
    if (!stops && !blind.some(forbids)) return blind;
    // Named apps that have a usual place, and would not run after a move either, are not worth one.
    const fixedOnly = new Set(withFixedRam.filter((app) => keepRunning.has(app)));
    const hasPlace = atUsualSizes({ ...demands([]), keepRunning: fixedOnly });
    const isWorthIt = (one: Layout): boolean =>
      !hasPlace || runningIn(one, space.kernel).some(({ incoming }) => incoming);
    return moving(isWorthIt) ?? blind;
  };
  // A move leaves a note in every gap, so the returning apps may have stood as late as the last.
  const afterCut = (): Layout | undefined => {
    if (keepRunning.size === running.length) return undefined;
    const mayHaveRun = ranBeforeCut(
      running,
      apps,
      list,
      space.kernel,
      hiddenPlaces(list).slice(-1),
    );
    const wanted = {
      ...demands([]),
      keepRunning: new Set([...mayHaveRun, ...returningApps(apps, list)]),
    };
    const isInDoubt = mayHaveRun.length > keepRunning.size;
    return (
      withoutMoves(allOf(running)) ??
      (isInDoubt ? (withoutMoves(wanted) ?? withMoves(wanted)) : undefined)
    );
  };
  const layout = afterCut() ?? withoutMoves(demands([])) ?? secondBest();
  if (!layout) throw noRoom(apps, damaged, space, worthNaming(apps, damaged, request));
  const stopped = force ? [] : stoppedBy(layout, keepRunning, list, space.kernel);
  if (stopped.length > 0) throw wouldStop(stopped, apps);
  const starving = force ? undefined : layout.find(forbids);
  if (starving) throw mayTakeFixedRam(starving.owner);

  const runs = new Set(runningIn(layout, space.kernel));
  const met = {
    ...demands(needRam.filter((app) => !runs.has(app))),
    keepRunning: new Set(running.filter((app) => runs.has(app))),
  };
  return withPrecautions(layout, list, space.kernel, (precautions) => {
    const safer = noWorseThan(layout, { ...met, precautions });
    // The demands do not cover an app that now gets to start, and panics the kernel.
    const stops = safer && stoppedBy(safer, met.keepRunning, list, space.kernel).length > 0;
    return stops ? undefined : safer;
  });
}

/** Where the start of app RAM is unknown, nothing shows that a fixed app further on keeps its RAM. */
function starvingRule(
  apps: readonly PlannedApp[],
  { list, space }: InstallRequest,
): (spot: Placed<PlannedApp>) => boolean {
  if (space.kernel.ram.start !== undefined) return () => false;
  const homes = apps.flatMap(({ incoming, home }) => (!incoming && home ? [home] : []));
  const lastFixed = homes.findLast(hasFixedRam)?.address ?? 0;
  // All the free flash around what a cut command hid has the same turn at RAM as that had.
  const turnAt = (start: number): number => homes.filter(({ address }) => address < start).length;
  const hiddenTurns = hiddenPlaces(list).map(turnAt);
  return (spot) =>
    spot.address < lastFixed &&
    !hasFixedRam(spot) &&
    spot.address !== spot.owner.home?.address &&
    !(spot.owner.incoming && hiddenTurns.includes(turnAt(spot.address)));
}

function hasFixedRam({ app }: Pick<Sizable, "app">): boolean {
  return app.fixedRam !== undefined;
}
