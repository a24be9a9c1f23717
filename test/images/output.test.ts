import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { readKernelImage } from "../../src/files/image-input.js";
import { decodeIntelHex, encodeIntelHex } from "../../src/formats/intel-hex.js";
import { install, openChannel, readTab } from "../../src/index.js";
import { planFlash } from "../../src/operations/flash-files.js";
import { writeFlash } from "../../src/operations/raw-flash.js";
import { buildImage } from "../../src/operations/image.js";
import { makeTbf, noise, tabOf } from "../support/apps.js";
import { boardFlash, kernelBinary } from "../support/boards.js";
import { fixture, has } from "../support/cli.js";
import { quickSandbox } from "../support/in-process.js";
import { failureOf, linkKernel, tool, unpackUf2 } from "../support/images.js";

const PICO = 0x1000_0000;
const hasTools = ["arm-none-eabi-ld", "srec_info", "file"].every(has);
const apps = [1024, 8192, 2048].map((size) => makeTbf({ name: `app${size}`, size }));
const tabs = apps.map((tbf) => tabOf(tbf));

test.skipIf(!hasTools)(
  "other tools read one and the same image from all three formats",
  async () => {
    const cli = quickSandbox();
    const binary = linkKernel(cli, PICO, PICO + 0x4_0000);
    const files = apps.map((tbf, index) => cli.write(`${index}.tbf`, tbf));
    const board = "raspberry_pi_pico";
    await cli.built.ok("image", "kernel.elf", files, "--board", board, "-o", "out.UF2");
    const build = async (kernel, format) =>
      (
        await buildImage(await readKernelImage(cli.file(kernel), { board }), tabs, {
          board,
          format,
        })
      ).bytes;

    const wanted = Buffer.concat([binary, apps[1], apps[2], apps[0], Buffer.alloc(16, 0xff)]);
    for (const kernel of ["kernel.elf", "kernel.bin", "kernel.hex"])
      expect((await build(kernel, "bin")).equals(wanted), kernel).toBe(true);

    cli.write("out.hex", await build("kernel.elf", "hex"));
    tool(cli, "arm-none-eabi-objcopy", "-I", "ihex", "-O", "binary", "out.hex", "back.bin");
    expect(cli.read("back.bin").equals(wanted)).toBe(true);
    expect(tool(cli, "srec_info", "out.hex", "-intel")).toMatch(
      /10000000 - 10000BCB\s+1003FFE0 - 10042C0F/,
    );

    const { blocks, address, bytes } = unpackUf2(cli.file("out.UF2"));
    expect([address, bytes.subarray(0, wanted.length).equals(wanted)]).toEqual([PICO, true]);
    expect(blocks.length % 16).toBe(0);
    for (const [index, one] of blocks.entries()) {
      expect([one.blockNumber, one.totalBlocks, one.flashAddress]).toEqual([
        index,
        blocks.length,
        (blocks[index - (index % 16)].flashAddress & ~0xfff) + (index % 16) * 256,
      ]);
    }
    expect(tool(cli, "file", "out.UF2")).toMatch(
      /UF2 firmware image, family Raspberry Pi RP2040, address 0x10000000/,
    );
    expect((await build("kernel.elf", "uf2")).equals(cli.read("out.UF2"))).toBe(true);
  },
);

test.for(["hail", "nrf52dk"])("an image for %s is what flash and install leave", async (board) => {
  const cli = quickSandbox();
  const start = board === "hail" ? 0x1_0000 : 0;
  const kernel = [{ address: start, bytes: kernelBinary(start, 0x3_0000) }];
  const some = [await readTab(fixture("hashed.tab")), ...tabs];
  const options = { board, flashFile: cli.file("f.bin") };
  await writeFlash(await openChannel(options), kernel, options);
  const { apps: placed } = await install(await openChannel(options), some, options);
  const image = await buildImage(kernel, some, { board, format: "bin" });
  expect([image.address, image.apps]).toEqual([start, placed]);
  const length = image.bytes.length - 16;
  expect(
    cli
      .read("f.bin")
      .subarray(start, start + length)
      .equals(image.bytes.subarray(0, length)),
  ).toBe(true);
});

test("apps follow a larger kernel, stop at the end of flash, and join those of an earlier image", async () => {
  const build = (bytes, some, options) =>
    buildImage([{ address: 0, bytes }], some, { board: "nrf52840dk", format: "bin", ...options });
  const large = await build(kernelBinary(0, 0x5_0000), [tabs[1]], { appEnd: 0x5_2000 });
  expect([large.apps[0].address, large.bytes.length]).toEqual([0x5_0000, 0x5_2000]);
  const again = await build(large.bytes, [tabs[0]]);
  expect(again.bytes.subarray(0x5_0000, -16)).toEqual(Buffer.concat([apps[1], apps[0]]));

  expect(await failureOf(build(noise(0x4_0100), tabs))).toMatch(
    /^refused: The kernel reaches to 0x40100/,
  );
  expect(await failureOf(build(kernelBinary(0, 0x4_0000), tabs, { appAddress: 0x3_0000 }))).toMatch(
    /0x40000/,
  );
  expect(await failureOf(build(noise(64), tabs, { board: "teensy40" }))).toMatch(/^out-of-range/);
  expect(await failureOf(build(noise(64), tabs, { appEnd: 0x4_2000 }))).toMatch(/^no-room/);
});

test("image refuses a bad command line, and writes nothing", async () => {
  const cli = quickSandbox();
  const kernel = cli.write("k.bin", noise(64));
  const [tab, board] = [fixture("small.tab"), ["--board", "hail"]];
  await cli.fails(2, /End it in .bin, .hex or .uf2/, "image", kernel, board, "-o", "out.elf");
  await cli.fails(2, /one of the inputs/, "image", kernel, tab, board, "-o", "./k.bin");
  await cli.fails(2, /Near names: hail/, "image", kernel, "--board", "haill", "-o", "out.bin");
  await cli.fails(3, /a TAB.*not a kernel/, "image", tab, kernel, board, "-o", "out.bin");
  expect([existsSync(cli.file("out.bin")), cli.read("k.bin")]).toEqual([false, noise(64)]);
});

test("no Intel HEX row crosses a 64 KiB boundary", () => {
  const bytes = noise(12);
  expect(decodeIntelHex(encodeIntelHex({ address: 0xfffb, bytes }))).toEqual([
    { address: 0xfffb, bytes: bytes.subarray(0, 5) },
    { address: 0x1_0000, bytes: bytes.subarray(5) },
  ]);
});

test("a kernel that the board would not start gets a warning", async () => {
  const said = [];
  const kernel = [{ address: 0x1_0000, bytes: kernelBinary(0x1_0000, 0x3_0000) }];
  for (const board of ["hail", "nrf52840dk"])
    await buildImage(kernel, [], {
      board,
      format: "hex",
      onEvent: (event) => said.push(event.message),
    });
  expect(said).toEqual(["The kernel starts at 0x10000, and this board usually starts one at 0x0."]);
});

test.for([
  ["microbit_v2", 0x8000, 0x4_0000],
  ["microbit_v2", 0, 0x4_0000],
  ["nrf52840_dongle", 0x1000, 0x4_0000],
  ["nrf52840_dongle", 0x1000, 0x5_0000],
  ["nrf52840dk", 0x1_0000, 0x5_0000],
])(
  "on %s, a kernel linked at %d stays there as a .bin, and in an image",
  async ([board, start, end]) => {
    const cli = quickSandbox();
    const options = { board, format: "bin" };
    const kernel = await readKernelImage(cli.write("k.bin", kernelBinary(start, end)), options);
    const file = cli.write("all.bin", (await buildImage(kernel, [tabs[1]], options)).bytes);
    const again = await buildImage(await readKernelImage(file, options), [tabs[0]], options);
    expect([again.address, again.apps[0].address]).toEqual([start, end + 8192]);
    expect(await failureOf(planFlash([file], options))).toContain(
      `built for 0x${start.toString(16)},`,
    );
  },
);

test("a dump with a bootloader belongs at the start of flash, whatever the board's kernels do", async () => {
  const dump = boardFlash({ size: 0x6_0000, kernelEnd: 0x5_0000, attributes: {}, apps });
  const file = quickSandbox().write("dump.bin", dump);
  expect(await readKernelImage(file, { board: "imix" })).toMatchObject([{ address: 0 }]);
  expect(await failureOf(planFlash([file], {}))).toContain("built for 0x0,");
});
