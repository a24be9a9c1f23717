// The command lines that Tock's Makefiles, CI jobs and book use.
import { generateKeyPairSync } from "node:crypto";
import { realpathSync } from "node:fs";
import { expect, test } from "vitest";
import { kernelWalk } from "../../mocks/kernel-walker.js";
import { makeTab, makeTbf, noise } from "../support/apps.js";
import { eventually, fixture, has, virtualBoard } from "../support/cli.js";
import { quickSandbox } from "../support/in-process.js";
import { simulatedChip, toolBench } from "../support/rigs.js";

const kernel = noise(3000);

function caller() {
  const cli = quickSandbox();
  cli.copy("small.tab");
  cli.write("kernel.bin", kernel);
  return { cli, sh: (line) => cli.ok(line.split(" ").filter(Boolean)) };
}

async function attachedBoard(cli, options) {
  const board = await virtualBoard(options);
  cli.addUsbPort("ttyACM0", realpathSync(board.port));
  return board;
}

const namesAt = (bytes, address) => kernelWalk(bytes, address).map(({ name }) => name);

test("--version prints a bare version", async () => {
  expect((await caller().cli.built.ok("--version")).stdout).toMatch(/^\d+\.\d+\.\d+\n$/);
});

test("libtock-c", async () => {
  const { cli, sh } = caller();
  const board = await attachedBoard(cli);
  await cli.built.ok("install", "small.tab");
  await sh(`--port ${board.port} install ${fixture("hashed.tab")}`);
  expect(board.apps()).toEqual(["small", "hashed"]);
  const bench = await toolBench(cli, ["JLinkExe"]);
  const jtag = "--jtag --board nrf52dk --arch cortex-m4 --app-address 0x20000 --jtag-device nrf52";
  bench.write(0x2_0000, makeTbf({ name: "old" }));
  await sh(`erase-apps ${jtag}`);
  await sh(`install ${jtag} small.tab`);
  expect(namesAt(bench.read(0x2_0000, 0x8000), 0x2_0000)).toEqual(["small"]);
});

test.for(["", "--bundle-apps", "--jlink --arch cortex-m4 --board nrf52dk --jtag-device nrf52"])(
  "libtock-rs with `%s`",
  async (flags) => {
    const { cli, sh } = caller();
    const board = await attachedBoard(cli);
    if (flags.includes("jlink")) await toolBench(cli, ["JLinkExe"]);
    await sh(`install ${flags} ${fixture("hashed.tab")}`);
    await sh(`uninstall ${flags}`);
    await sh(`install ${flags} small.tab`);
    expect((await sh(`list --quiet ${flags}`)).stdout).toBe("small\n");
    const child = cli.start(["listen", ...flags.split(" ").filter(Boolean)]);
    await eventually(() => expect(child.seen.stderr).toContain("Listening"));
    await board.print("test passed\n");
    await eventually(() => expect(child.seen.stdout).toContain("test passed\n"));
    child.kill("SIGINT");
    expect((await child).exitCode).toBe(0);
  },
);

test("board Makefiles, over serial", async () => {
  const { cli, sh } = caller();
  const board = await attachedBoard(cli);
  await sh(`--port ${board.port} flash --address 0x10000 kernel.bin`);
  await sh("write 0x10000 512 0");
  expect(board.flash.subarray(0x1_0000, 0x1_0000 + 3000)).toEqual(
    Buffer.from(kernel).fill(0, 0, 512),
  );
  await cli.fails(3, /would overwrite the bootloader/, "flash", "--address", 0, "kernel.bin");
});

test("a micro:bit's kernel goes right after its 32 KiB bootloader", async () => {
  const { cli, sh } = caller();
  const board = await attachedBoard(cli, { bootloaderSize: 0x8000 });
  await sh("flash kernel.bin --address 0x8000 --page-size 512");
  expect(board.flash.subarray(0x8000, 0x8000 + 3000)).toEqual(kernel);
});

test("a helper bootloader that runs from higher up writes the one at address 0", async () => {
  const { cli, sh } = caller();
  const board = await attachedBoard(cli, { bootloaderAddress: 0x1_0000 });
  await sh("flash --address 0 kernel.bin");
  expect(board.flash.subarray(0, 3000)).toEqual(kernel);
  await cli.fails(
    3,
    /bootloader .* at 0x10000-0x20000/,
    "flash",
    "--address",
    0xff00,
    "kernel.bin",
  );
});

test("board Makefiles, bootloader installs, OpenSK and hardware CI, over J-Link", async () => {
  const { cli, sh } = caller();
  const bench = await toolBench(cli, ["JLinkExe"]);
  await sh("flash --address 0 kernel.bin");
  await sh("flash --address 0x10000 --board nrf52dk --jlink kernel.bin");
  await sh(
    "flash --address 0x20000 --jlink --arch cortex-m4 --board nrf52840dk_opensk --page-size 4096 --jlink-device nrf52840_xxaa kernel.bin",
  );
  await sh("install small.tab --jlink-serial-number 683123456");
  for (const address of [0, 0x1_0000, 0x2_0000]) expect(bench.read(address, 3000)).toEqual(kernel);
  expect(namesAt(bench.read(0x4_0000, 0x8000), 0x4_0000)).toEqual(["small"]);
});

test.runIf(has("openocd"))("board Makefiles, over OpenOCD", async () => {
  const { cli, sh } = caller();
  const chip = await simulatedChip(cli);
  await sh("flash --address 0x00000 --board nrf52dk --openocd kernel.bin");
  expect(chip.flash.subarray(0, 3000)).toEqual(kernel);
});

test.for([
  "qemu_rv32_virt",
  "esp32c3 --arch rv32imac --app-address 0x80100000 --flash-address 0x80000000",
])("a local board: %s", async (board) => {
  const { cli, sh } = caller();
  expect((await sh("local-board path")).stdout).toBe("\n");
  await sh(`local-board set ${board} --binary-path image.bin`);
  await sh("flash --address 0x80000000 kernel.bin");
  await sh(`install ${fixture("fixed_a.tab")}`);
  expect((await sh("local-board path")).stdout).toBe(`${realpathSync(cli.file("image.bin"))}\n`);
  expect(cli.read("image.bin").subarray(0, 3000)).toEqual(kernel);
  expect(namesAt(cli.read("image.bin").subarray(0x10_0000), 0x8010_0000)).toEqual(["fixed_a"]);
});

test.for([
  ["LiteX", "", "--flash-file f.bin --board litex_sim", "-a 0x0", 0x8_0000],
  [
    "OpenTitan",
    undefined,
    `--board opentitan_earlgrey --flash-file f.bin --app-address ${0x2003_0000}`,
    "--address 0x20000000",
    0x3_0000,
  ],
])("%s", async ([, initial, flags, address, offset]) => {
  const cli = quickSandbox();
  if (initial !== undefined) cli.write("f.bin", initial);
  cli.write("examples/blink/build/blink.tab", makeTab(makeTbf({ name: "blink" }), "rv32imc"));
  await cli.ok("flash", flags.split(" "), address.split(" "), cli.write("kernel.bin", kernel));
  await cli.ok("install", flags.split(" "));
  expect([
    cli.read("f.bin").subarray(0, 3000),
    namesAt(cli.read("f.bin").subarray(offset), 0),
  ]).toEqual([kernel, ["blink"]]);
});

test("the Tock Book's edits and key-value commands", async () => {
  const { cli, sh } = caller();
  await toolBench(cli, ["nrfutil"]);
  cli.write(
    "key.pem",
    generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({
      type: "pkcs8",
      format: "pem",
    }),
  );
  await sh("tbf tlv add persistent_acl 10 10,11,12 10,11,12");
  await sh("tbf credential add ecdsap256 --private-key key.pem");
  await sh("install");
  await sh("tickv append first-key mydata --write-id 10");
  const { stdout } = await sh("list --verify-credentials key.pem");
  expect(stdout).toMatch(/Read IDs \(3\)[^]*ECDSAP256 \(6\) ✓ verified/);
  expect((await sh("tickv get first-key")).stdout).toMatch(
    /write_id=10 length=6\n {4}Value: 6d7964617461/,
  );
});
