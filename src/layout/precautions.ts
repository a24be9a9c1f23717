// Improves a layout so that the apps that ran also keep running on the kernels that flash does not
// rule out. That rests on guesses, so it refuses nothing, and takes no further app from its place.

import type { AppList } from "../formats/tbf/entries.js";
import type { Kernel } from "../kernel/boot.js";
import { loaderDoubt, ramSizeDoubt, slotDoubt, versionDoubt } from "../kernel/doubts.js";
import type { Precaution } from "./draft.js";
import type { PlannedApp } from "./install-request.js";
import { appsThatRun, ranBeforeCut, runningIn } from "./running-apps.js";
import type { Layout } from "./searches.js";

/** How many endangered apps get a search of their own, when no layout saves them all. */
const SINGLE_TRIES = 8;

export function withPrecautions(
  layout: Layout,
  list: AppList,
  expected: Kernel,
  search: (precautions: readonly Precaution<PlannedApp>[]) => Layout | undefined,
): Layout {
  const apps = layout.map(({ owner }) => owner);
  const doubts = [
    ramSizeDoubt(expected),
    slotDoubt(expected),
    versionDoubt(layout, expected),
    loaderDoubt(layout),
  ];
  const wanted = doubts
    .flatMap(({ answers }) => answers.map((answer) => answer(expected)))
    .map((kernel) => {
      const ran = ranBeforeCut(appsThatRun(apps, list, kernel), apps, list, kernel);
      return { kernel, keepRunning: new Set(ran) };
    });
  const endangered = wanted.flatMap(({ kernel, keepRunning }) => {
    const running = new Set(runningIn(layout, kernel));
    return [...keepRunning].filter((app) => !running.has(app)).map((app) => ({ kernel, app }));
  });
  if (endangered.length === 0) return layout;
  const safe = search(wanted);
  if (safe || endangered.length === 1) return safe ?? layout;

  let best = layout;
  for (const one of endangered.slice(0, SINGLE_TRIES)) {
    const precautions = wanted.map(({ kernel, keepRunning }) => {
      const kept = runningIn(best, kernel).filter((app) => keepRunning.has(app));
      return { kernel, keepRunning: new Set(kernel === one.kernel ? [...kept, one.app] : kept) };
    });
    best = search(precautions) ?? best;
  }
  return best;
}
