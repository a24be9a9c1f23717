// Runs one command line, and turns its end into an exit status.

import { CommanderError, type Command } from "commander";
import { exitStatus } from "../errors/codes.js";
import { asTockloaderError } from "../errors/error.js";
import { commandsUnder, normalizeArguments } from "./arguments.js";
import { COMPLETE_COMMAND, completionsFor } from "./completion.js";
import { interruptedStatus } from "./interruption.js";
import { emit, print } from "./output.js";
import { buildProgram } from "./program.js";
import { reportFailure, setDebug, writeLog } from "./reporter.js";

export async function runCommandLine(words: readonly string[]): Promise<number> {
  const program = buildProgram(words);
  program.on("option:debug", setDebug);
  try {
    if (words[0] !== COMPLETE_COMMAND) return await parseAndRun(program, words);
    await print((await completionsFor(program, words.slice(1))).join("\n"));
    return 0;
  } catch (cause) {
    const error = asTockloaderError(cause);
    reportFailure(error);
    return error.code === "interrupted" ? interruptedStatus() : error.exitStatus;
  }
}

/** Commander's help and version are written as any result is, so that writing them can fail too. */
async function parseAndRun(program: Command, words: readonly string[]): Promise<number> {
  let text = "";
  for (const command of commandsUnder(program)) {
    command.configureOutput({
      writeOut: (more) => (text += more),
      writeErr: writeLog,
    });
  }
  try {
    await program.parseAsync(normalizeArguments(program, words), { from: "user" });
    return 0;
  } catch (cause) {
    if (!(cause instanceof CommanderError)) throw cause;
    return cause.exitCode === 0 ? 0 : exitStatus.usage;
  } finally {
    if (text !== "") await emit(text);
  }
}
