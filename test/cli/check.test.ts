import { expect, test } from "vitest";
import { checkLines } from "../../src/cli/render/check.js";
import { makeTab, makeTbf, words } from "../support/apps.js";
import { quickSandbox } from "../support/in-process.js";
import { attributesFor, gap, kernels, recordings, tbf as appNamed } from "../support/kernels.js";
import { APPS } from "../support/rigs.js";

const file = ["--flash-file", "f.bin", "--board", "nrf52dk"];
test("check explains each reason why an app will not run, and install warns of the same", async () => {
  const cli = quickSandbox();
  const kernel = Buffer.concat([
    words(0x2_0002, 0, 0x8_0103, 0x2000_8000, 0x2_0000, 0x8_0101, 0x100_0000),
    Buffer.from("TOCK"),
  ]);
  const spoiled = (tbf, at) => Buffer.from(tbf).fill(tbf[at] ^ 1, at, at + 1);
  const apps = [
    [[], makeTbf({ name: "fine", ram: 0x2001_0000 })],
    [["disabled"], makeTbf({ name: "off", flags: 0 })],
    [["damaged"], spoiled(makeTbf({ name: "bad" }), 12)],
    [["kernel-version"], makeTbf({ name: "new", kernel: [2, 3] })],
    [["kernel-version"], makeTbf({ name: "old", kernel: null })],
    [["fixed-address"], makeTbf({ name: "astray", at: 0x8_0000 })],
    [["ram-order"], makeTbf({ name: "late", ram: 0x2001_1000 })],
    [["ram-region"], makeTbf({ name: "low", ram: 0x2000_0000 })],
    [["credential"], spoiled(makeTbf({ name: "hash", hash: true }), 200)],
    [["mpu-alignment"], makeTbf({ name: "odd", size: 1028 })],
  ];
  cli.write(
    "f.bin",
    Buffer.concat([Buffer.alloc(APPS - kernel.length), kernel, ...apps.map(([, tbf]) => tbf)]),
  );
  const report = JSON.parse(
    (await cli.built.fails(7, /9 problems/, "check", file, "--output-format", "json")).stdout,
  );
  expect(report.entries.map(({ findings }) => findings.map(({ code }) => code))).toEqual(
    apps.map(([codes]) => codes),
  );
  expect(report.entries.filter(({ loads }) => loads)).toMatchObject([{ name: "fine" }]);
  expect((await cli.fails(7, /problem/, "check", file)).stdout).toMatch(
    /0x40400 {2}off: will not load\n {4}it is disabled. Run `tockloader enable-app`/,
  );
  expect((await cli.fails(7, /problem/, "check", file, "-a", 0x5_0000)).stdout).toMatch(
    /apps start at 0x40000, not 0x50000/,
  );

  const { stderr } = await cli.ok(
    "install",
    cli.write("n.tab", makeTab([apps[3][1]])),
    "--erase",
    file,
    "-a",
    APPS,
  );
  expect(stderr).toMatch(/"new" will not run: it needs kernel \^2.3, and this is 2.2/);
});

function flashFile(cli, name, entries) {
  const { board, apps, ram } = kernels[name];
  cli.write("f.bin", Buffer.concat([Buffer.alloc(apps - 32), attributesFor(ram), ...entries]));
  return ["--flash-file", "f.bin", "--board", board];
}

test.for(Object.keys(kernels))("check gives the RAM of a recorded boot: %s", async (name) => {
  const cli = quickSandbox();
  const { apps, ran } = recordings(name)[1];
  const entries = apps.map((app) => appNamed(app.name, { minimumRam: app.minimumRam }));
  const { stdout } = await cli.run(
    "check",
    flashFile(cli, name, entries),
    "--output-format",
    "json",
  );
  const loading = JSON.parse(stdout).entries.filter(({ loads }) => loads);
  expect(
    Object.fromEntries(loading.map((app) => [app.name, [app.ram.start, app.ram.end]])),
  ).toEqual(ran);
});

test("a fifth app fails check only once the slots are stated, and install will not push one out", async () => {
  const cli = quickSandbox();
  const flags = flashFile(cli, "rv32", [
    gap(0xf_ec00),
    ...[..."abcde"].map((name) => appNamed(name)),
  ]);
  expect((await cli.ok("check", flags)).stdout).toMatch(
    /e: will not load\n {4}Note: earlier apps fill the 4 process slots[^]*\nSlots 4 of 4 used, 0 free\n$/,
  );
  await cli.fails(7, /1 problem/, "check", flags, "--process-slots", 4);
  const tab = cli.write("n.tab", makeTab(appNamed("new"), "rv32imac"));
  await cli.fails(3, /would stop "d"[^]*--force/, "install", tab, flags);
});

test("on a terminal, usage has bars that fit it", () => {
  const usage = {
    flash: { used: 1, free: 999, total: 1000 },
    ram: { used: 8192, free: null, total: null },
    slots: { used: 4, free: 0, total: 4 },
  };
  expect(checkLines({ entries: [], findings: [], notes: [], usage }, 58).slice(-3)).toEqual([
    "Flash █░░░░░░░░░ 1 of 1000 bytes used, 999 free",
    "RAM              8192 bytes used; the total is not known",
    "Slots ██████████ 4 of 4 used, 0 free",
  ]);
});

test("install takes a custom kernel's slots", async () => {
  const cli = quickSandbox();
  const flags = ["--flash-file", "f.bin", "--board", "hail"];
  const tabs = ["a", "b"].map((name) => cli.write(`${name}.tbf`, makeTbf({ name })));
  expect((await cli.ok("install", tabs, flags, "--process-slots", 1)).stderr).toMatch(
    /"b" will not run/,
  );
  expect((await cli.ok("update", tabs, flags, "--process-slots", 2)).stderr).not.toMatch(
    /will not run/,
  );
});
