// FUZZ_RUNS and FUZZ_SEED make a longer or a different run.
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { factoryFlash } from "../../mocks/virtual-board/factory-flash.js";
import { sightingOf } from "../../src/boards/probes.js";
import { kernelAttributeLines } from "../../src/cli/render/attributes.js";
import { entriesJson, entryLines } from "../../src/cli/render/entries.js";
import { isTockloaderError } from "../../src/errors/error.js";
import { logTo } from "../../src/support/events.js";
import { decodeAttribute } from "../../src/formats/attributes.js";
import { decodeIntelHex, encodeIntelHex } from "../../src/formats/intel-hex.js";
import { decodeKernelAttributes } from "../../src/formats/kernel-attributes.js";
import { decodeBuild, decodeTab } from "../../src/formats/tab.js";
import { TicKvStore } from "../../src/formats/tickv.js";
import { check } from "../../src/operations/check.js";
import { install } from "../../src/operations/install.js";
import { list } from "../../src/operations/list.js";
import { Bootloader } from "../../src/transports/bootloader.js";
import { Inbox } from "../../src/transports/inbox.js";
import { commanderFailures } from "../../src/transports/jlink-commander.js";
import { geometry } from "../../src/transports/openocd-chip.js";
import { openOcdFailures } from "../../src/transports/openocd-scripts.js";
import { Tool } from "../../src/transports/tool.js";
import { makeTab, makeTbf, noise, tabOf } from "../support/apps.js";
import { fixture } from "../support/cli.js";
import { memoryChannel, profiles } from "../support/memory-channel.js";

const numRuns = Number(process.env.FUZZ_RUNS ?? 400);
const settings = { arch: "cortex-m4", appAddress: 0x1000, board: "test", dryRun: true };
const longHeader = (await decodeTab(readFileSync(fixture("long_header.tab")))).builds[0].bytes;
const smallTab = makeTab(makeTbf({ name: "x", size: 256 }));
const factory = factoryFlash({}).flash;
const store = new TicKvStore(Buffer.alloc(256, 0xff), 128);
for (const key of [1n, 2n, 3n]) store.append(key, noise(20));

const boardWith = (apps) =>
  memoryChannel(Buffer.concat([Buffer.alloc(0x1000), apps], 0x8000), profiles.serial);

/** Mends the checksum half of the time, so that mutations get past it. */
function sealed(tbf) {
  if (tbf.length < 16 || tbf.length % 2 === 1 || tbf[15] % 2 === 1) return tbf;
  let sum = 0;
  for (let at = 0; at + 4 <= Math.min(tbf.length, tbf.readUInt16LE(2)); at += 4)
    sum ^= at === 12 ? 0 : tbf.readInt32LE(at);
  tbf.writeInt32LE(sum, 12);
  return tbf;
}

function replying(reply, ask) {
  const chunks = [reply];
  return ask(
    new Bootloader(
      new Inbox({ name: "fuzz", read: async () => chunks.shift(), write: async () => {} }),
    ),
  );
}

async function openTab(bytes) {
  const tab = await decodeTab(bytes);
  for (const build of tab.builds) decodeBuild(tab, build);
}

const targets = {
  "a TBF being installed": [
    makeTbf({ name: "fuzz", size: 128, hash: true }),
    (bytes) => install(boardWith(Buffer.alloc(0)), [tabOf(sealed(bytes))], settings),
  ],
  "a fixed TBF being installed": [
    makeTbf({ name: "f", size: 128, at: 0x2000, ram: 0x2000_0000 }),
    (bytes) => install(boardWith(Buffer.alloc(0)), [tabOf(sealed(bytes))], settings),
  ],
  "apps on a board": [
    longHeader.subarray(0, 320),
    async (bytes) => {
      const { entries } = await list(boardWith(sealed(bytes)), { ...settings, verifyWith: [] });
      JSON.stringify([entryLines(entries, true), entriesJson(entries)]);
      await check(boardWith(bytes), settings);
      await install(boardWith(bytes), [tabOf(makeTbf({ name: "new" }))], settings);
    },
  ],
  "a TAB": [smallTab.subarray(0, 2048), openTab],
  "a gzipped TAB": [gzipSync(smallTab), openTab],
  "an attribute": [factory.subarray(0x600, 0x640), decodeAttribute],
  "kernel attributes": [
    factory.subarray(0x3_ffd0, 0x4_0000),
    (bytes) =>
      decodeKernelAttributes(bytes) && kernelAttributeLines(decodeKernelAttributes(bytes), 0),
  ],
  "a TicKV store": [
    store.bytes,
    (bytes) => {
      const mutated = new TicKvStore(Buffer.concat([bytes], 256), 128);
      mutated.append(2n, noise(9));
      mutated.cleanUp();
    },
  ],
  "an INFO reply": [
    Buffer.concat(
      [Buffer.from('\xfc\x25\x30{"version":"1.1.3", "start_address":"0x00010000"}', "latin1")],
      195,
    ),
    (bytes) => replying(bytes, (bootloader) => bootloader.introduce()),
  ],
  "a READ_RANGE reply": [
    Buffer.from("fc2001fcfc02fcfcfcfc03", "hex"),
    (bytes) => replying(bytes, (bootloader) => bootloader.read({ address: 0, length: 6 })),
  ],
  "Intel HEX": [
    Buffer.from(encodeIntelHex({ address: 0x1200_0000, bytes: noise(32) })),
    (bytes) => decodeIntelHex(bytes.toString()),
  ],
  "tool output": [
    Buffer.from(
      "#0 : nrf5 at 0x00000000, size 0x1000\n\t#  0: 0x00000000 (0x1000 4kB)\nError: Verify failed @ address\nCMSIS-DAP",
    ),
    async (bytes) => {
      const tool = new Tool(
        {
          command: "t",
          howToGet: "",
          failures: [...commanderFailures, ...openOcdFailures(undefined)],
        },
        { log: logTo() },
      );
      const text = bytes.toString();
      return [
        await geometry({ run: async () => text }),
        sightingOf(text),
        tool.knownFailure(text),
        tool.failure(text, ""),
      ];
    },
  ],
};

test.for(Object.keys(targets))(
  "mutating %s gives only typed errors",
  async (name) => {
    const [original, use] = targets[name];
    await use(Buffer.from(original));
    const edit = fc.tuple(
      fc.nat(original.length - 1),
      fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 0x80, 0xfc, 0xff)),
    );
    const cut = fc.option(fc.nat(original.length), { freq: 2, nil: undefined });
    const property = fc.asyncProperty(
      fc.array(edit, { minLength: 1, maxLength: 5 }),
      cut,
      fc.boolean(),
      async (edits, end, isCut) => {
        const bytes = Buffer.from(original);
        for (const [at, value] of edits) bytes[at] = value;
        const error = await (async () => use(bytes.subarray(0, isCut ? end : undefined)))().then(
          () => undefined,
          (thrown) => thrown,
        );
        const isTyped =
          error === undefined || (isTockloaderError(error) && error.code !== "internal");
        // Reading a stack is slow, so only that of a failure is read.
        expect(isTyped, isTyped ? "" : (error.cause ?? error).stack).toBe(true);
      },
    );
    await fc.assert(property, { seed: Number(process.env.FUZZ_SEED ?? 3), numRuns });
  },
  120_000 + numRuns * 20,
);
