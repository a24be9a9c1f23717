import { TockloaderError, usageError } from "../errors/error.js";
import type { AppEntry } from "../formats/tbf/entries.js";
import type { Session } from "../session/session.js";
import { quoted, quotedList } from "../support/text.js";

export interface AppChoice {
  /** Picks, by index, among several apps when none was named. */
  readonly chooseApps?: (names: readonly string[]) => Promise<readonly number[]>;
}

/** A missing name is only a warning if another is found, so that a second run can finish a first. */
export async function chooseApps(
  { log }: Session,
  apps: readonly AppEntry[],
  names: readonly string[],
  choice: AppChoice,
): Promise<AppEntry[]> {
  const installed = apps.map(({ app }) => app.name);
  const holds = apps.length > 0 ? `It has ${quotedList(installed)}.` : "It has no apps.";
  if (names.length === 0 && apps.length > 1) {
    if (!choice.chooseApps)
      throw usageError(
        `No app was named. ${holds.replace("It", "The board")}`,
        "Name one or more.",
      );
    const indices = await choice.chooseApps(installed);
    return apps.filter((_, index) => indices.includes(index));
  }
  const chosen = apps.filter(({ app }) => names.length === 0 || names.includes(app.name));
  const missing = names
    .filter((name) => !installed.includes(name))
    .map(quoted)
    .join(", ");
  if (chosen.length === 0) {
    const problem =
      missing === "" ? "The board has no apps." : `The board has no app ${missing}. ${holds}`;
    throw new TockloaderError("not-found", {
      problem,
      remedy: "`tockloader list` shows what is installed.",
    });
  }
  if (missing !== "") log.warning(`Not on the board: ${missing}.`);
  return chosen;
}
