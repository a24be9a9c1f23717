// What an install takes from the TABs that it was given.

import { missingSetting, namesOf } from "../boards/known-boards.js";
import type { Settings } from "../boards/settings.js";
import { TockloaderError, usageError } from "../errors/error.js";
import { allowedBoards, buildsFor } from "../formats/builds.js";
import { decodeBuild, type Tab } from "../formats/tab.js";
import { factsOf } from "../formats/tbf/header.js";
import type { Incoming } from "../layout/install-request.js";
import { quoted } from "../support/text.js";

/** Takes from a TAB the builds that suit this board. */
export function incomingFrom(tab: Tab, { arch, board, known }: Settings, force = false): Incoming {
  if (arch === undefined) throw missingSetting("--arch", board);
  const { file } = tab;
  const allowed = allowedBoards(tab);
  const names = board === undefined ? [] : namesOf(board, known);
  if (!force && allowed.length > 0 && !allowed.some((name) => names.includes(name.toLowerCase()))) {
    throw new TockloaderError("wrong-board", { file, board, allowed });
  }
  const fallbacks = arch === known?.arch ? known.fallbackArchs : undefined;
  const [first, ...others] = buildsFor(tab, arch, fallbacks);
  const tbf = decodeBuild(tab, first);
  const builds = [tbf, ...others.map((build) => decodeBuild(tab, build))];
  return { file, builds, name: factsOf(tbf.header).name };
}

export function assertDistinctNames(apps: readonly Incoming[]): void {
  for (const [index, { name, file }] of apps.entries()) {
    const twin = apps.slice(0, index).find((earlier) => name !== "" && earlier.name === name);
    if (!twin) continue;
    throw usageError(
      `${twin.file} and ${file} are both the app ${quoted(name)}.`,
      "Pass one of them, or --no-replace to install both.",
    );
  }
}
