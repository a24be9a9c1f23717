import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { resolve } from "node:path";
import { execa } from "execa";
import { expect, test, vi } from "vitest";
import * as library from "../src/index.js";
import { makeTab, makeTbf, noise } from "./support/apps.js";
import { kernelBinary } from "./support/boards.js";
import { fixture, sandbox, virtualBoard } from "./support/cli.js";
import { hasQemu, qemuGuest } from "./support/qemu.js";

const {
  eraseApps,
  explain,
  flash,
  install,
  list,
  listDevices,
  openChannel,
  readAttributes,
  readFlash,
  readTab,
  reset,
  setFlag,
} = library;

test("the library does a whole job on a board", async () => {
  const cli = sandbox();
  const board = await virtualBoard({ link: "socket" });
  const channel = await openChannel({ port: board.port });
  const kernel = kernelBinary(0x1_0000, 0x4_0000, { program: 1024 });
  expect(await flash(channel, cli.write("k.bin", kernel), { skipPadding: true })).toEqual({
    writes: 3,
  });
  expect(await readFlash(channel, { address: 0x1_0000, length: 1024 })).toEqual(
    kernel.subarray(0, 1024),
  );
  await flash(channel, { address: 0x8_0001, bytes: Buffer.from("abc") });
  expect(board.flash.toString("latin1", 0x8_0000, 0x8_0005)).toBe("\xffabc\xff");
  expect(await readAttributes(channel)).toEqual({
    board: "nrf52dk",
    arch: "cortex-m4",
    appaddr: "0x40000",
  });

  await install(channel, [await readTab(fixture("elf/arm_healthy.elf"), { name: "fine" })]);
  expect(await setFlag(channel, ["fine"], "sticky", true)).toEqual(["fine"]);
  expect(await eraseApps(channel)).toEqual(["fine"]);
  const boots = board.boots;
  await reset(channel);
  await vi.waitFor(() => expect(board.boots).toBeGreaterThan(boots));
  await eraseApps(channel, { force: true });
  expect((await list(channel)).entries).toEqual([]);
});

test("`flash` guesses no address, and takes no app", async () => {
  const cli = sandbox();
  const channel = await openChannel({ flashFile: cli.write("f.bin", ""), board: "nrf52dk" });
  await expect(flash(channel, cli.write("raw.bin", noise(64)))).rejects.toMatchObject({
    code: "usage",
  });
  const clashing = [0, 1].map((at) => ({ address: 0x9_0000 + at, bytes: Buffer.from("abc") }));
  await expect(flash(channel, clashing)).rejects.toThrow(/differ about the bytes/);
  await expect(flash(channel, fixture("small.tab"))).rejects.toMatchObject({ code: "bad-file" });
  await expect(flash(channel, { address: -1, bytes: noise(4) })).rejects.toMatchObject({
    code: "usage",
  });
  expect(cli.read("f.bin")).toHaveLength(0);
});

test("`listDevices` and `explain`", async () => {
  const cli = sandbox();
  cli.addUsbPort("ttyACM7", "/dev/ttyPRETEND");
  cli.stubEnv();
  expect(await listDevices().finally(vi.unstubAllEnvs)).toMatchObject([
    { channel: "serial", flags: ["--port", "/dev/ttyPRETEND"] },
  ]);
  const faults = await explain(readFileSync(fixture("elf/arm_wild_store.txt")), {
    elfs: [fixture("elf/arm_wild_store.elf")],
  });
  expect(JSON.stringify(faults)).toMatch(/crasher\.c","line":25/);
});

async function runGuide(cli, env) {
  cli.write(
    "board.test.ts",
    /```ts\n([^]*?)```/.exec(readFileSync("docs/hardware-tests.md", "utf8"))[1],
  );
  cli.write("package.json", '{ "type": "module" }');
  mkdirSync(cli.file("node_modules"));
  symlinkSync(resolve("."), cli.file("node_modules/tockloader-ts"));
  symlinkSync(resolve("node_modules/vitest"), cli.file("node_modules/vitest"));
  // An installed package is not transformed either.
  cli.write(
    "vitest.config.js",
    "export default { test: { server: { deps: { external: [/dist/] } } } };",
  );
  const options = {
    cwd: cli.file("."),
    env: { ...cli.env, ...env, NO_COLOR: "1" },
    extendEnv: false,
  };
  return (
    await execa(process.execPath, [resolve("node_modules/vitest/vitest.mjs"), "run"], options)
  ).stdout;
}

test("the guide's hardware test passes on the virtual board", async () => {
  const cli = sandbox();
  const KERNEL = cli.write("k.bin", kernelBinary(0x1_0000, 0x4_0000, { program: 1024 }));
  expect(await runGuide(cli, { APP: fixture("small.tab"), KERNEL })).toMatch(/Tests +1 passed/);
});

test.runIf(hasQemu)("the guide's hardware test passes on QEMU", async () => {
  const cli = sandbox();
  await qemuGuest(cli);
  cli.write("app.tab", makeTab(makeTbf({ name: "blink" }), "rv32imac"));
  const BOARD = JSON.stringify({ qemu: true, board: "qemu_rv32_virt", kernel: "guest.elf" });
  expect(await runGuide(cli, { BOARD })).toMatch(/Tests +1 passed/);
});
