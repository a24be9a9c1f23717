// Work that a cut left unfinished: telling of it, and finishing a move before anything else is done.

import { refusal } from "../errors/error.js";
import { loadMove, moveFolder, type MoveRecord } from "../files/saved-apps.js";
import type { AppList, AppRegion } from "../formats/tbf/entries.js";
import { walkList, type ReadFlash } from "../formats/tbf/walk.js";
import { noteFor, noteForMove, notesIn, unfinishedMoveIn } from "../layout/notes.js";
import { readAppList } from "../session/app-area.js";
import { changeList } from "../session/change-list.js";
import { MoveSteps } from "../session/move-steps.js";
import { restOfMove } from "../session/rest-of-move.js";
import type { Session } from "../session/session.js";
import { paint } from "../support/ranges.js";
import { quotedList } from "../support/text.js";
import { partitionByKind } from "../support/unions.js";
import { ifMoveStopped } from "./move-apps.js";

export interface Unfinished {
  readonly problem: string;
  readonly remedy: string;
  /** The apps that were moving and are not on the board, as far as this host knows. */
  readonly missing: readonly string[];
}

export interface LookOptions {
  readonly dryRun?: boolean;
  /** Go on even if apps that were moving cannot be put back. */
  readonly force?: boolean;
}

/** What the notes in a list say, if it has any. */
export async function findUnfinished(list: AppList): Promise<Unfinished | undefined> {
  if (notesIn(list).length === 0) return undefined;
  const number = unfinishedMoveIn(list);
  if (number === undefined) {
    const problem =
      "work is unfinished: a command was cut off, so an app that it named may be missing";
    return {
      problem,
      remedy: "Run that command again. Any other install clears this too.",
      missing: [],
    };
  }
  const problem = "work is unfinished: a command was cut off while it moved apps";
  const record = await loadMove(number);
  if (!record) {
    const remedy = `Run it again on the computer that ran it: ${moveFolder(number)} is missing or damaged here.`;
    return { problem: `${problem}, so some may be missing`, remedy, missing: [] };
  }
  const [installed] = partitionByKind(list.entries, "app");
  const missing = record.apps
    .map(({ name }) => name)
    .filter((name) => !installed.some(({ app }) => app.name === name));
  return {
    problem:
      missing.length > 0 ? `${problem}, and the board lacks ${quotedList(missing)}` : problem,
    remedy: "Run that command again: it puts the apps back by itself.",
    missing,
  };
}

/** Reads the app list for a command that will change it, once a move that was cut off is finished. */
export async function readWholeAppList(
  session: Session,
  options: LookOptions,
): Promise<{ region: AppRegion; list: AppList; writes?: number }> {
  const { region, list } = await readAppList(session);
  const number = unfinishedMoveIn(list);
  if (number === undefined) return { region, list };
  const record = await loadMove(number);
  const rest = record && (await restOfMove(session, record, list));
  if (!record || !rest) {
    giveUp(session, number, record, options);
    return { region, list };
  }

  const ifStopped = ifMoveStopped(number);
  const steps = new MoveSteps(session, region, ifStopped);
  // With the apps back, what remains is an install that was cut off, and its note says so.
  const lastingNote = noteFor(record.updating);
  const whole = await steps.changeFor({
    leaving: [...rest.surplus, ...rest.moves.flatMap(({ from }) => from ?? [])],
    apps: rest.moves.map(({ app }) => app),
    lastingNote,
  });
  const { content } = await changeList(session, whole, { dryRun: true, ifStopped });
  const names = quotedList(record.apps.map(({ name }) => name));
  session.log.info(
    `${options.dryRun ? "Would finish" : "Finishing"} the move of ${names}, which was cut off.`,
  );
  if (options.dryRun) {
    const readAsIfDone: ReadFlash = async (address, length) =>
      paint({ address, length }, [
        { address, bytes: await session.flash.read(address, length) },
        ...content,
      ]);
    return { region, list: await walkList(readAsIfDone, region) };
  }
  const moveNote = noteForMove(number);
  await session.stopper.finishing(async () => {
    if (rest.surplus.length > 0) await steps.take({ leaving: rest.surplus, lastingNote: moveNote });
    await steps.move(rest.moves, record.spare, moveNote);
    await steps.take({ lastingNote });
  });
  return { region, list: await walkList(session.flash.read, region), writes: steps.writes };
}

function giveUp(
  { log }: Session,
  number: number,
  record: MoveRecord | undefined,
  { force }: LookOptions,
): void {
  const folder = moveFolder(number);
  const problem = record
    ? `A move of ${quotedList(record.apps.map(({ name }) => name))} was cut off, and the board has been changed since. Their copies are in ${folder}.`
    : `A move of apps was cut off, so some may be missing, and its record ${folder} is missing or damaged on this computer.`;
  if (force) return log.warning(`${problem} Going on without putting them back.`);
  const remedy = record
    ? "Pass --force to go on, and give `install` the copies of those that `list` does not show."
    : "Run the command on the computer that began the move, or copy that folder here. --force goes on without those apps.";
  throw refusal(problem, remedy);
}
