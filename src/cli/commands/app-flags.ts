import type { Command } from "commander";
import { setFlag } from "../../operations/set-flag.js";
import { quotedList } from "../../support/text.js";
import { boardCommand, type BoardFlags } from "../board-flags.js";
import { oneBoard } from "../boards.js";

const commands = [
  ["enable-app", "let the kernel start apps", "enabled", true],
  ["disable-app", "keep apps installed, but do not start them", "enabled", false],
  ["sticky-app", "protect apps from uninstall and erase-apps", "sticky", true],
  ["unsticky-app", "take that protection off", "sticky", false],
] as const;

export function addFlagCommands(program: Command): void {
  for (const [name, description, flag, isSet] of commands) {
    boardCommand(program, name, description)
      .argument("[name...]", "app names; with none, the only app or those picked in a menu")
      .action(async (names: string[], flags: BoardFlags) => {
        const { channel, options, log } = await oneBoard(flags);
        const changed = await setFlag(channel, names, flag, isSet, options);
        log.info(`${isSet ? "Now" : "No longer"} ${flag}: ${quotedList(changed)}.`);
      });
  }
}
