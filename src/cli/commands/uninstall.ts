import type { Command } from "commander";
import { eraseApps } from "../../operations/erase-apps.js";
import { uninstall } from "../../operations/uninstall.js";
import { quotedList } from "../../support/text.js";
import { boardCommand, type BoardFlags } from "../board-flags.js";
import { eachBoard } from "../boards.js";
import { featuring } from "../help.js";

type Flags = BoardFlags & { readonly dryRun?: boolean };

const dryRun = ["--dry-run", "show what would be done, and write nothing"] as const;
const force = { "--force": "remove sticky apps too" };

export function addUninstall(program: Command): void {
  const summary = "remove apps; with no name, the only app or those picked in a menu";
  featuring(boardCommand(program, "uninstall", summary), force)
    .argument("[name...]", "app names")
    .option(...dryRun)
    .action((names: string[], flags: Flags) =>
      eachBoard(flags, async ({ channel, options, log }) => {
        const removed = await uninstall(channel, names, options);
        log.info(`${flags.dryRun ? "Would remove" : "Removed"} ${quotedList(removed)}.`);
      }),
    );

  featuring(boardCommand(program, "erase-apps", "remove all apps, except sticky ones"), force)
    .option("--wipe", "also erase every other byte of app flash")
    .option(...dryRun)
    .action((flags: Flags & { readonly wipe?: boolean }) =>
      eachBoard(flags, async ({ channel, options, log }) => {
        const kept = await eraseApps(channel, options);
        const except =
          kept.length > 0 ? ` but the sticky ${quotedList(kept)}. --force erases those too` : "";
        const what = flags.wipe ? "all of app flash" : "all apps";
        log.info(`${flags.dryRun ? "Would erase" : "Erased"} ${what}${except}.`);
      }),
    );
}
