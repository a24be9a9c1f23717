import { truncateSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { makeTbf } from "../support/apps.js";
import { sandbox } from "../support/cli.js";

const MIB = 2 ** 20;

test.for([
  [["inspect-tab", "--tbf-binary"], /\n {4}000ffff0 {2}.*\|\n\n\n$/],
  [["tbf", "convert", "cbinary"], /big_embed_size = 1048576;/],
])("%j streams: its text need not fit in the heap", async ([args, ending]) => {
  const cli = sandbox();
  const app = cli.write("big.tbf", makeTbf({ name: "big", size: MIB }));
  const env = { ...cli.env, NODE_OPTIONS: "--max-old-space-size=12" };
  const { exitCode } = await cli.start([args, app], {
    env,
    stdout: { file: cli.file("out") },
    buffer: false,
  });
  expect([exitCode, String(cli.read("out").subarray(-200))]).toEqual([
    0,
    expect.stringMatching(ending),
  ]);
});

test("installing into a large flash file does not load it", async () => {
  const cli = sandbox();
  truncateSync(cli.write("f.bin", ""), 128 * MIB);
  const env = {
    ...cli.env,
    NODE_OPTIONS: `--require ${JSON.stringify(resolve("test/bench/peak-memory.cjs"))}`,
    PEAK_MEMORY_FILE: cli.file("peak"),
  };
  const board = ["--flash-file", "f.bin", "--arch", "cortex-m4", "--app-address", 0];
  const { exitCode } = await cli.start(
    ["install", cli.write("a.tbf", makeTbf({ name: "a" })), board],
    { env },
  );
  expect(exitCode).toBe(0);
  const peak = Number(cli.read("peak")) * 1024;
  expect(peak).toBeGreaterThan(0);
  expect(peak).toBeLessThan(128 * MIB);
});
