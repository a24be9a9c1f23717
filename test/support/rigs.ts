// A "rig" is a simulated board behind one kind of channel, with the options that reach it.
import { existsSync, readFileSync, writeFileSync, mkdirSync } from "node:fs";
import { expect, onTestFinished, vi } from "vitest";
import { startSimulatedChip } from "../../mocks/nrf52840/index.js";
import { createToolBench } from "../../mocks/tools/index.js";
import { findBoard } from "../../src/boards/known-boards.js";
import { flagName } from "../../src/channels/channel-spec.js";
import { selectChannel } from "../../src/channels/select.js";
import { install } from "../../src/operations/install.js";
import { list } from "../../src/operations/list.js";
import { tabOf } from "./apps.js";
import { virtualBoard } from "./cli.js";

export const APPS = 0x4_0000;
export const APP_END = 0x10_0000;

export const STM32F4 = {
  flashStart: 0x0800_0000,
  sectors: [
    { size: 0x4000, count: 4 },
    { size: 0x1_0000, count: 1 },
    { size: 0x2_0000, count: 7 },
  ],
};

/** Runs operations in this process, in the sandbox's environment: far cheaper than a CLI launch. */
export function inProcess(cli, common = {}) {
  const said = [];
  const onEvent = ({ kind, message }) =>
    ["info", "warning"].includes(kind) && said.push(`${kind}: ${message}`);
  async function withOptions(work, more) {
    cli.stubEnv();
    try {
      return await work({ ...common, onEvent, ...more });
    } finally {
      vi.unstubAllEnvs();
    }
  }
  const on = (work, more) =>
    withOptions(async (options) => work(await selectChannel(options), options), more);
  return {
    said: () => said.join("\n"),
    withOptions,
    on,
    call: (operation, operands, more) =>
      on((channel, options) => operation(channel, ...operands, options), more),
    install: (tbfs, more) =>
      on(
        (channel, options) =>
          install(
            channel,
            [tbfs].flat().map((tbf) => tabOf(tbf)),
            options,
          ),
        more,
      ),
    names: async (more) =>
      (await on(list, more)).entries.flatMap(({ app }) => app?.name ?? []).join(" "),
  };
}

/** How `work` failed: its exit status, and what the user would read. */
export const failureOf = (work) =>
  work.then(
    () => ({ status: 0, text: "" }),
    ({ exitStatus, code, message, hint, boardState = "" }) => ({
      status: exitStatus,
      code,
      text: `${message}\n${boardState}\n${hint}`,
    }),
  );

export const failed = (status, pattern) =>
  expect.objectContaining({ status, text: expect.stringMatching(pattern) });

export async function toolBench(cli, tools, options) {
  const bench = await createToolBench(options);
  onTestFinished(() => bench.stop());
  for (const tool of tools) cli.addProgram(tool, bench.pathOf(tool));
  return bench;
}

export async function simulatedChip(cli) {
  const chip = await startSimulatedChip();
  onTestFinished(() => chip.stop());
  cli.addProgram("openocd");
  Object.assign(cli.env, chip.env);
  return chip;
}

const inMemory = (flash) => ({
  read: (address, length) => Buffer.from(flash.subarray(address, address + length)),
  write: (address, bytes) => flash.set(bytes, address),
});

function inFile(file) {
  const load = () =>
    Buffer.concat([existsSync(file) ? readFileSync(file) : Buffer.alloc(0)], APP_END);
  return {
    read: (address, length) => load().subarray(address, address + length),
    write(address, bytes) {
      const image = load();
      image.set(bytes, address);
      writeFileSync(file, image);
    },
    halted: () => false,
  };
}

const overTools = (tools, options, chip) => async (cli) => ({
  ...(await toolBench(cli, tools, chip)),
  options,
});

/** An nRF52840 behind every kind of channel. The contract suite fails if a kind is missing here. */
const rigs = {
  async serial() {
    const board = await virtualBoard();
    return {
      ...inMemory(board.flash),
      unit: 512,
      halted: () => board.boots === 0,
      options: { port: board.port },
    };
  },
  async openocd(cli) {
    const chip = await simulatedChip(cli);
    return { ...inMemory(chip.flash), halted: () => chip.halted, options: { openocd: true } };
  },
  jlink: overTools(["JLinkExe"], { jlink: true }),
  nrfutil: overTools(["nrfutil"], { nrfutil: true }),
  probers: overTools(["probe-rs"], { probers: true, probersBoard: "nRF52840_xxAA" }),
  stlink: overTools(
    ["st-flash", "st-info"],
    { stlink: true },
    { probes: [{ serial: "066D", product: "unknown" }] },
  ),
  linkserver: overTools(["LinkServer"], { linkserver: true, linkserverDevice: "MK64FN1M0xxx12" }),
  "flash-file": async (cli) => ({
    ...inFile(cli.file("flash.bin")),
    options: { flashFile: cli.file("flash.bin") },
  }),
  qemu: async (cli) => ({
    ...inFile(cli.file("flash.bin")),
    options: {
      qemuImage: cli.file("flash.bin"),
      definition: { ...findBoard("nrf52dk"), qemu: { program: "qemu", arguments: [] } },
    },
  }),
  async "local-board"(cli) {
    mkdirSync(cli.path("data/tockloader"), { recursive: true });
    writeFileSync(cli.path("data/tockloader/tockloader-local-board-v1"), 'board = "nrf52dk"\n');
    return { ...inFile(cli.path("data/tockloader/nrf52dk.bin")), options: { localBoard: true } };
  },
};

export const toolKinds = ["jlink", "nrfutil", "probers", "stlink", "linkserver"];

export async function rigFor(kind, cli) {
  const rig = await rigs[kind](cli);
  const options = { ...rig.options, board: "nrf52dk" };
  const flags = Object.entries(options).flatMap(([key, value]) =>
    value === true ? flagName(key) : [flagName(key), value],
  );
  return { unit: 4096, ...rig, ...inProcess(cli, options), options, flags };
}
