import { expect, test } from "vitest";
import { eventually, fixture } from "../support/cli.js";
import { quickSandbox } from "../support/in-process.js";
import { dumpText, elfPath, tbfBytes } from "../support/elf.js";

const log = fixture("elf/riscv_wild_store.txt");
const elf = ["--elf", elfPath("riscv_wild_store")];

test("explain prints a piped crash while the pipe is still open", async () => {
  const child = quickSandbox().start(["explain", elf]);
  child.stdin.write(dumpText("riscv_wild_store"));
  await eventually(() => expect(child.seen.stdout).toContain("sample_sensor"));
  child.stdin.end();
  const { stdout, stderr, exitCode } = await child;
  expect([exitCode, stderr]).toEqual([0, ""]);
  expect(stdout.split("\n")).toEqual([
    'App "riscv_wild_store" faulted: a write to 0x4 (a null pointer?).',
    "  PC 0x801100ce put at crasher.c:25",
    "                  | *place = value;",
    "                inlined into store_reading at crasher.c:29",
    "  LR 0x801100fe sample_sensor at crasher.c:39 (the latest call)",
    "                  | if (FAULT == 1) store_reading((volatile word *)4, 42);",
    "",
  ]);
});

test("explain gives JSON, with demangled names", async () => {
  const cli = quickSandbox();
  cli.write("log", "panicked at a.rs:1:1:\nKernel HardFault.\n\tpc  0x8\n\txpsr  0x0\n");
  const { faults } = await cli.built.json("explain", "log", "--elf", elfPath("shapes/kernel"), elf);
  expect(faults).toMatchObject([
    {
      culprit: "kernel",
      pc: {
        address: 8,
        frames: [{ function: "sensors::Ring<int>::sum() volatile", file: "app.cc" }],
      },
    },
  ]);
});

test("explain refuses files in the wrong role", async () => {
  const cli = quickSandbox();
  await cli.fails(3, /it is an ELF file, not a log/, "explain", elf[1]);
  await cli.fails(3, /it is not an ELF file/, "explain", log, "--elf", log);
});

test("install takes an ELF and its options, which a TAB refuses", async () => {
  const cli = quickSandbox();
  const board = ["--flash-file", "flash", "--board", "nrf52840dk"];
  await cli.built.ok("install", elfPath("arm_healthy"), board);
  const tbf = tbfBytes("arm_healthy");
  expect(cli.read("flash").subarray(0x4_0000, 0x4_0000 + tbf.length)).toEqual(tbf);
  const options = "--name big --stack 0x1000 --app-heap 8 --kernel-heap 4 --kernel-version 2.1";
  await cli.ok("install", elfPath("arm_healthy"), options.split(" "), board);
  const [, big] = (await cli.json("list", board)).apps;
  expect(big.header.tlvs).toEqual(
    expect.arrayContaining([
      expect.objectContaining({ package_name: "big" }),
      expect.objectContaining({ minimum_ram_size: 108 + 4096 + 8 + 4 }),
      expect.objectContaining({ kernel_major: 2, kernel_minor: 1 }),
    ]),
  );
  await cli.fails(
    2,
    /--app-heap is for an app given as an ELF/,
    "install",
    fixture("small.tab"),
    "--app-heap",
    8,
    board,
  );
});
