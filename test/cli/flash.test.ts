import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { openChannel } from "../../src/index.js";
import {
  listAttributes,
  removeAttribute,
  setAttribute,
  setStartAddress,
} from "../../src/operations/attributes.js";
import { writeFlash } from "../../src/operations/raw-flash.js";
import { noise } from "../support/apps.js";
import { fixture, virtualBoard } from "../support/cli.js";
import { quickSandbox } from "../support/in-process.js";

test("flash joins its files, pads them, keeps the neighbours and skips what is there", async () => {
  const cli = quickSandbox();
  const board = await virtualBoard();
  board.flash.set(noise(2048), 0x2_0000);
  const command = [
    "flash",
    cli.write("a", noise(600, 2)),
    cli.write("b", "bb"),
    "--pad",
    3,
    "0xee",
    "-a0x20101",
    board.flags,
  ];
  await cli.built.ok(command, "--set-attribute", "one", "1", "--set-attribute", "two", "-2");
  const wanted = noise(2048);
  wanted.set(Buffer.concat([noise(600, 2), Buffer.from("bb"), Buffer.alloc(3, 0xee)]), 0x101);
  await cli.ok(command);
  expect([board.flash.subarray(0x2_0000, 0x2_0800), board.pageWrites]).toEqual([
    wanted,
    [0x2_0000, 0x2_0200],
  ]);
  expect((await cli.json("list-attributes", board.flags)).attributes.slice(3, 5)).toEqual([
    ["one", "1"],
    ["two", "-2"],
  ]);
});

test("flash warns of the apps that it overwrites, and tells a file's kind by its content", async () => {
  const cli = quickSandbox();
  const board = await virtualBoard();
  await cli.ok("install", fixture("small.tab"), board.flags);
  await cli.fails(
    3,
    /k.bin: it is a TAB/,
    "flash",
    cli.write("k.bin", readFileSync(fixture("small.tab"))),
    board.flags,
  );
  expect(
    (await cli.ok("flash", cli.write("k.hex", "raw"), "-a", 0x4_0100, board.flags)).stderr,
  ).toMatch(/overwrites "small"/);
});

test("the commands for a bootloader's tables change them, and no page", async () => {
  const cli = quickSandbox();
  const board = await virtualBoard();
  await cli.fails(3, /would overwrite the bootloader/, "write", 0xffff, 2, 0, board.flags);
  await cli.ok("set-attribute", "arch", "é", board.flags);
  await cli.ok("remove-attribute", "board", board.flags);
  await cli.fails(2, /key has 9 bytes/, "set-attribute", "ninebytes", "x", board.flags);
  expect((await cli.ok("list-attributes", board.flags)).stdout).toMatch(
    /^00:\n01: {5}arch = é\n02: {2}appaddr/,
  );
  await cli.ok("set-start-address", 0x2_0000, board.flags);
  expect([board.flash.readUInt32LE(0x420), board.pageWrites]).toEqual([0x2_0000, []]);
});

test.for(["0.6", "1.0"])(
  "bootloader %s is not overwritten, and keeps attributes",
  async (dialect) => {
    const board = await virtualBoard({ dialect });
    const on = async (operation, ...operands) =>
      operation(await openChannel({ port: board.port }), ...operands, {});
    const refused = (work, pattern) =>
      expect(work).rejects.toMatchObject({
        exitStatus: 3,
        message: expect.stringMatching(pattern),
      });
    await refused(
      on(writeFlash, { address: 0xffff, bytes: Buffer.alloc(2) }),
      /would overwrite the bootloader/,
    );
    await on(setAttribute, { key: "arch", value: "é" });
    await on(removeAttribute, "board");
    await refused(on(removeAttribute, "board"), /no attribute "board"/);
    expect((await on(listAttributes)).slice(0, 3)).toMatchObject([
      undefined,
      { key: "arch", value: "é" },
      { key: "appaddr" },
    ]);
    await refused(on(setStartAddress, 0x2_0000), /start address/i);
    expect([board.flash.readUInt32LE(0x420), board.pageWrites]).toEqual([0x1_0000, []]);
  },
);

test("read and dump-flash-page print a hex dump", async () => {
  const cli = quickSandbox();
  const { flags } = await virtualBoard();
  expect((await cli.ok("read", "0x400", 19, flags)).stdout).toBe(
    "00000400  54 4f 43 4b 42 4f 4f 54  4c 4f 41 44 45 52 31 2e  |TOCKBOOTLOADER1.|\n" +
      "00000410  31 2e 33                                          |1.3|\n\n",
  );
  const lines = (await cli.ok("dump-flash-page", 2, flags)).stdout.split("\n");
  expect([lines[0], lines[1].slice(0, 15), lines.length]).toEqual([
    "Page number: 2 (0x000400)",
    "00000400  54 4f",
    35,
  ]);
});

test("commands that need a bootloader say so elsewhere", async () => {
  const cli = quickSandbox();
  const file = ["--flash-file", "f.bin", "--board", "hail"];
  await cli.fails(3, /no Tock bootloader/, "list-attributes", file);
  await cli.fails(2, /flash-file channel has no "setStartAddress"/, "set-start-address", 0, file);
  expect(await cli.json("info", file)).toEqual({ apps: [], kernel_attributes: null });
});

const pythonSettings =
  'board = "custom"\nfilepath = "custom.bin"\narch = "cortex-m4"\napp_address = 8192\nflash_address = 4096\n';

test.for([
  ["as Python writes it", pythonSettings],
  ["with a byte-order mark and CRLF", `\ufeff${pythonSettings.replaceAll("\n", "\r\n")}`],
  ["as UTF-16", Buffer.from(`\ufeff${pythonSettings}`, "utf16le")],
])("the local-board file is read %s", async ([, content]) => {
  const cli = quickSandbox();
  mkdirSync(cli.path("data/tockloader"), { recursive: true });
  writeFileSync(cli.path("data/tockloader/tockloader-local-board-v1"), content);
  await cli.ok("install", fixture("small.tab"), "--local-board");
  expect(readFileSync(cli.path("data/tockloader/custom.bin")).readUInt32LE(4096 + 4)).toBe(4096);
});

test("local-board set writes Python's file, and flush passes the path as one argument", async () => {
  const cli = quickSandbox();
  await cli.fails(
    2,
    /--flash-address/,
    "local-board",
    "set",
    "custom",
    "--arch",
    "cortex-m4",
    "--app-address",
    8192,
  );
  await cli.ok(
    "local-board",
    "set",
    "custom",
    "--arch",
    "cortex-m4",
    "--app-address",
    "0x2000",
    "--flash-address",
    4096,
  );
  expect(readFileSync(cli.path("data/tockloader/tockloader-local-board-v1"), "utf8")).toBe(
    pythonSettings,
  );
  await cli.fails(2, /no flush command/, "local-board", "flush");
  cli.addProgram("cp");
  await cli.ok(
    "local-board",
    "set",
    "HAIL",
    "--binary-path",
    cli.write("it's $a b", "image"),
    "--flush-command",
    "cp {binary} 'the copy'",
  );
  await cli.ok("local-board", "flush");
  expect(String(cli.read("the copy"))).toBe("image");
  await cli.ok("local-board", "unset");
  await cli.fails(4, /No local board is set/, "list", "--local-board");
});
