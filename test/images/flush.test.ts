import { createHash } from "node:crypto";
import { existsSync, rmSync } from "node:fs";
import { expect, test } from "vitest";
import { flush, flushIfAttached } from "../../src/channels/flush.js";
import { decodeIntelHex } from "../../src/formats/intel-hex.js";
import { logTo } from "../../src/support/events.js";
import { makeTbf, noise } from "../support/apps.js";
import { kernelBinary } from "../support/boards.js";
import { quickSandbox } from "../support/in-process.js";
import { failureOf, unpackUf2 } from "../support/images.js";

const app = makeTbf({ name: "app" });
const quiet = { log: logTo(undefined) };

/** The CLI looks for a drive in the folder `drive`, and nowhere else. */
function picoDesk() {
  const cli = quickSandbox();
  cli.env.BOOTSEL_FOLDER = cli.file("drive");
  cli.write("app.tbf", app);
  const plugIn = (id = "RPI-RP2") =>
    cli.write("drive/INFO_UF2.TXT", `UF2 Bootloader v3.0\nBoard-ID: ${id}\n`);
  return { cli, plugIn, copy: cli.file("drive/TOCK.UF2") };
}

/** A loader that keeps its arguments and its image. */
function standIn(cli, ending = "") {
  const script = `#!/bin/sh
    echo "$@" > '${cli.file("arguments")}'
    for word; do case $word in */image.*) /bin/cp "$word" '${cli.file("sent")}';; esac; done
    ${ending}\n`;
  return cli.write("loader", script, { mode: 0o755 });
}

test("install on a Pico is one command, and works on the file alone while there is no drive", async () => {
  const { cli, plugIn, copy } = picoDesk();
  const kernel = kernelBinary(0x1000_0000, 0x1004_0000);
  await cli.ok("local-board", "set", "raspberry_pi_pico");
  const { stderr } = await cli.ok(
    "flash",
    cli.write("k.bin", kernel),
    "-a",
    0x1000_0000,
    "--local-board",
  );
  expect(stderr).toMatch(/not on the board. No RPI-RP2 drive.*BOOTSEL/);
  plugIn();
  await cli.ok("install", "app.tbf", "--local-board", "--dry-run");
  await cli.fails(3, /nothing to update/, "update", "app.tbf", "--local-board");
  expect(existsSync(copy)).toBe(false);
  expect((await cli.built.ok("install", "app.tbf")).stderr).toMatch(
    /replaces what the board held.*not verified/,
  );
  const { address, bytes, blocks } = unpackUf2(copy);
  expect([address, blocks[0].boardFamily]).toEqual([0x1000_0000, 0xe48b_ff56]);
  expect(bytes.subarray(0, 0x4_0400).equals(Buffer.concat([kernel, app]))).toBe(true);
});

test("the first release's settings flush only when told to, and without a kernel send only the apps", async () => {
  const { cli, plugIn, copy } = picoDesk();
  cli.write(
    "../data/tockloader/tockloader-local-board-v1",
    'board = "raspberry_pi_pico"\nfilepath = "p.bin"\n',
  );
  plugIn();
  await cli.ok("install", "app.tbf", "--local-board");
  expect(existsSync(copy)).toBe(false);
  await cli.ok("local-board", "flush");
  expect(unpackUf2(copy).address).toBe(0x1004_0000);
});

test.for([
  [
    "esp32_c3_devkitm1",
    "--arch",
    "rv32imc",
    "--app-address",
    0x403b_0000,
    "--flash-address",
    0x4038_0000,
  ],
  ["raspberry_pi_pico", "--flush-command", "cp {binary} x"],
  ["teensy40", "--no-auto-flush"],
])("`set %s %s` keeps flushing a step of its own", async (args) => {
  const cli = quickSandbox();
  await cli.ok("local-board", "set", args);
  expect(String(cli.read("../data/tockloader/tockloader-local-board-v1"))).not.toMatch(
    /auto_flush/,
  );
});

test("a local board can come from a board file, and have an end", async () => {
  const cli = quickSandbox();
  cli.write("mine.toml", 'extends = "hail"\napp_address = 0x40000');
  cli.write("app.tbf", app);
  await cli.ok("local-board", "set", "mine.toml", "--app-end", 0x4_0400);
  await cli.ok("install", "app.tbf", "--local-board");
  await cli.fails(3, /app/, "install", "app.tbf", "--no-replace", "--local-board");
  expect(cli.read("../data/tockloader/mine.bin").subarray(0x4_0000)).toEqual(app);
});

test("another board's drive is left alone", async () => {
  const { cli, plugIn, copy } = picoDesk();
  plugIn("RP2350");
  const local = { file: cli.write("f", noise(64)), loaderTarget: cli.file("drive") };
  expect(await failureOf(flush({ ...local, board: "raspberry_pi_pico" }, quiet))).toMatch(
    /^no-board/,
  );
  expect(existsSync(copy)).toBe(false);
  await flush({ ...local, board: "raspberry_pi_pico_2" }, quiet);
  expect(unpackUf2(copy).blocks[0].boardFamily).toBe(0xe48b_ff59);
});

test("the Teensy gets Intel HEX, and never an image without a kernel", async () => {
  const cli = quickSandbox();
  const local = { board: "teensy40", file: cli.write("f", noise(16)), loader: standIn(cli) };
  await flush(local, quiet);
  expect(String(cli.read("arguments"))).toMatch(/^--mcu=TEENSY40 -w -v \S+\.hex$/m);
  const rows = decodeIntelHex(String(cli.read("sent")));
  expect([rows[0], rows.at(-1).address]).toEqual([
    { address: 0x6000_0000, bytes: noise(16) },
    0x6008_0000,
  ]);

  rmSync(cli.file("sent"));
  cli.write("f", Buffer.concat([Buffer.alloc(0x8_0000), app]));
  expect(await failureOf(flush(local, quiet))).toMatch(/^refused: .*no kernel/);
  expect(existsSync(cli.file("sent"))).toBe(false);
});

test("an Apollo3 keeps its boot ROM's pages, and its loader must say that it succeeded", async () => {
  const cli = quickSandbox();
  const file = cli.write("f", Buffer.concat([Buffer.alloc(0xc000), noise(64)]));
  const local = { board: "redboard_artemis_nano", file, loaderTarget: "PORT" };
  await flush({ ...local, loader: standIn(cli, "echo 'Upload complete!'") }, quiet);
  expect(String(cli.read("arguments"))).toMatch(
    /^-port PORT .* --load-address-wired 0xc000 --load-address-blob 0xe000 /,
  );
  expect(cli.read("sent").subarray(0, 64)).toEqual(noise(64));
  await expect(
    flushIfAttached({ ...local, loader: standIn(cli, "echo 'Upload failed'") }, quiet),
  ).rejects.toMatchObject({
    code: "command-failed",
    boardState: expect.stringMatching(/may not have reached the board/),
  });
});

test("the ESP32-C3 gets the image that esptool's elf2image makes", async () => {
  const cli = quickSandbox();
  const file = cli.write("f", noise(0x3_0001));
  await flush({ board: "esp32-c3-devkitM-1", file, loader: standIn(cli) }, quiet);
  expect(String(cli.read("arguments"))).toMatch(/^--chip esp32c3 write_flash .* 0x0 \S+\.bin$/m);
  // Of the output of esptool 4.5.1 for these bytes and the 16 zeros that close the app list.
  expect(createHash("sha256").update(cli.read("sent")).digest("hex")).toBe(
    "96ecf39c13eca02b46dda229bd1f7db178b4fba1ecda4164fc1ef1cd490c70e9",
  );
});
