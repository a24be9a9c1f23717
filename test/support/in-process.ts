import { vi } from "vitest";
import { runCommandLine } from "../../src/cli/command-line.js";
import { commandChecks, sandbox } from "./cli.js";

/**
 * A sandbox whose commands run in this process, one at a time, which is far cheaper than a launch.
 * `start` and `built` still launch the real thing, as signals and `--debug` need, and with
 * LAUNCH_ALL set everything does.
 */
export function quickSandbox() {
  const built = sandbox();
  const run = (...args) => runHere(built, args.flat(Infinity).map(String));
  return { ...built, built, ...(!process.env.LAUNCH_ALL && commandChecks(run)) };
}

async function runHere(cli, words) {
  const result = { stdout: "", stderr: "", exitCode: 0 };
  const spies = ["stdout", "stderr"].map((name) =>
    vi.spyOn(process[name], "write").mockImplementation((data, done) => {
      result[name] += String(data);
      if (typeof done === "function") done();
      return true;
    }),
  );
  cli.stubEnv();
  const folder = process.cwd();
  process.chdir(cli.file("."));
  try {
    result.exitCode = await runCommandLine(words);
  } finally {
    process.chdir(folder);
    vi.unstubAllEnvs();
    for (const spy of spies) spy.mockRestore();
  }
  return result;
}
