// The command line's entry: what belongs to the process, and not to the command.

import { exitStatus } from "../errors/codes.js";
import { runCommandLine } from "./command-line.js";
import { catchSignals, interruption } from "./interruption.js";
import { dropClosedTerminals } from "./terminal.js";

catchSignals();
process.on("exit", dropClosedTerminals);
// Node exits when nothing is left to wait for, which must not pass for a command that finished.
process.exitCode = exitStatus.internal;

void runCommandLine(process.argv.slice(2)).then((status) => {
  process.exitCode = status;
  // A reader that has stalled must not keep a failed or interrupted command alive.
  if (status !== 0 || interruption.signal.aborted) setTimeout(() => process.exit(), 2000).unref();
});
