import { stringify } from "smol-toml";
import { expect, test } from "vitest";
import { hardwareChannels } from "../../src/boards/field-readers.js";
import { findBoard, namesOf } from "../../src/boards/known-boards.js";
import { resolveSettings } from "../../src/boards/settings.js";
import { channelVariants } from "../../src/channels/select.js";
import { withBoardFile } from "../../src/files/board-file.js";
import { fixture } from "../support/cli.js";
import { quickSandbox } from "../support/in-process.js";
import { failureOf } from "../support/images.js";

const load = (cli, content) => withBoardFile({ board: cli.write("mine.toml", content) });

test("a board file places apps, and --app-end cuts them short", async () => {
  const cli = quickSandbox();
  cli.write("mine.toml", 'arch = "cortex-m4"\nflash_start = 0x1000\napp_address = 0x3000\n');
  const flags = [fixture("small.tab"), "--board", "./mine.toml", "--flash-file", "f.bin"];
  await cli.fails(3, /small/, "install", flags, "--app-end", "0x3100");
  await cli.ok("install", flags);
  expect(cli.read("f.bin").readUInt32LE(0x2004)).toBe(4096);
});

test("each board of the JSON listing, saved as TOML, is that board again", async () => {
  const cli = quickSandbox();
  const { boards } = await cli.json("list-known-boards");
  expect(boards.find(({ name }) => name === "hail")).toMatchObject({
    app_address: 0x3_0000,
    chips: ["ATSAM4LC8C"],
    jlink: { device: "ATSAM4LC8C" },
  });
  for (const record of boards) {
    const { board, definition } = await load(cli, stringify(record));
    const plain = (one) => ({ ...JSON.parse(JSON.stringify(one)), name: undefined });
    expect([board, plain(definition)]).toEqual([record.name, plain(findBoard(record.name))]);
  }
});

test("a file changes only what it names of the board that it extends", async () => {
  const cli = quickSandbox();
  const options = await load(
    cli,
    'extends = "nrf52dk"\napp_address = 0x50000\n[jlink]\nspeed = 100',
  );
  expect(options.definition).toMatchObject({
    appAddress: 0x5_0000,
    appEnd: 0x10_0000,
    otherAppAddress: undefined,
    jlink: { device: "nrf52840_xxAA", speed: 100 },
  });
  expect(namesOf(options.board, options.definition)).toEqual(["mine", "nrf52dk"]);
  expect(await withBoardFile(options)).toBe(options);
  expect(resolveSettings({ board: "hail" }, options).known).toBe(findBoard("hail"));
});

test("a chip brings its facts, in place of the former chip's", async () => {
  const { definition } = await load(
    quickSandbox(),
    'extends = "nrf52840dk"\nchip = "nrf52833"\napp_end = 0x80000',
  );
  expect(definition).toMatchObject({ flashEnd: 0x8_0000, jlink: { device: "nrf52833_xxAA" } });
});

test.for([
  ["\n# apps\napp_adress = 1", /line 4: app_adress is no key here.*"app_address"/],
  ["appAddress = 1", /line 2: appAddress is no key/],
  ['app_end = "soon"', /line 2: app_end must be a whole number/],
  ["app_address = -4", /line 2: app_address must be a whole/],
  ["app_address = 0x70000", /line 2: app_address is 0x70000, and must lie below app_end/],
  ["app_end = 0x90000", /line 2: app_end is 0x90000, and must lie below flash_end/],
  ["page_size = 500", /line 2: page_size must be a power of two/],
  ['chip = "nrf52480"', /line 2: chip names no known chip.*nRF52840/],
  ['name = "../up"', /line 2: name must be a plain name/],
  ['default_channel = "usb"', /line 2: default_channel must be one of/],
  ['[openocd]\nscript = [\n"a",\n\n"b"]\nspeed = 1', /line 7: openocd.speed is no key/],
  ['[openocd]\nscript = [\n"a", 2]', /line 3: openocd.script\[1\] must be text/],
  [
    "[[sectors]]\nsize = 512\ncount = 1\n[[sectors]]\nsize = 512",
    /line 5: sectors\[1\].count is missing/,
  ],
  ["jlink = 3", /line 2: jlink must be a table/],
  ["arch = ", /line 2: /],
])("an error names the key and the line: %j", async ([lines, pattern]) => {
  const failure = await failureOf(load(quickSandbox(), `extends = "hail"\n${lines}\n`));
  expect(failure).toMatch(/^bad-file: .*mine.toml: /);
  expect(failure).toMatch(pattern);
});

test.for([
  ["", /arch is missing/],
  ['arch = "rv32imc"', /app_address is missing/],
  [
    Buffer.from('\ufeff\r\nextends = "hial"\r\n', "utf16le"),
    /line 2: extends names no known board/,
  ],
])("a file without a whole board is refused: %#", async ([content, pattern]) => {
  expect(await failureOf(load(quickSandbox(), content))).toMatch(pattern);
});

test("default_channel takes every channel that reaches hardware", () => {
  const others = channelVariants
    .map(({ kind }) => kind)
    .filter((kind) => !hardwareChannels.includes(kind));
  expect(others.filter((kind) => !["flash-file", "local-board", "qemu"].includes(kind))).toEqual(
    [],
  );
  expect(channelVariants.length - others.length).toBe(hardwareChannels.length);
});

test("a chip that is too small for the board that it extends is the one blamed", async () => {
  expect(
    await failureOf(load(quickSandbox(), 'extends = "nrf52840dk"\nchip = "nRF52832"')),
  ).toMatch(/line 2: chip does not suit/);
});
