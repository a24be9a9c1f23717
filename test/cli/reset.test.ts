import { realpathSync } from "node:fs";
import { expect, test } from "vitest";
import { eventually, virtualBoard } from "../support/cli.js";
import { quickSandbox } from "../support/in-process.js";
import { toolBench } from "../support/rigs.js";

const onLinux = process.platform === "linux";

/** A kit whose kernel runs, with no bootloader, beside a J-Link. */
async function kit(cli) {
  const bench = await toolBench(cli, ["JLinkExe"], {
    probes: [{ serial: "683000001", product: "J-Link OB-SAM3U128-V2-NordicSemi" }],
  });
  return { bench, board: await virtualBoard({ lacksBootloader: true, staysInBootloader: false }) };
}

test("listen --reset --jlink resets through the probe, and types nothing", async () => {
  const cli = quickSandbox();
  const { bench, board } = await kit(cli);
  const flags = ["--reset", "--jlink", "--board", "nrf52dk", "--until", "booted", board.flags];
  const child = cli.start(["listen", flags], { stdin: "ignore" });
  await eventually(() => expect(bench.resets()).toBeGreaterThan(0));
  await board.print("booted\n");
  expect([(await child).exitCode, board.input.length, bench.halted()]).toEqual([0, 0, false]);
});

test("a probe's own port is reset through that probe, and no other", async () => {
  const cli = quickSandbox();
  const { bench, board } = await kit(cli);
  const other = await virtualBoard({ lacksBootloader: true, staysInBootloader: false });
  cli.addUsbPort("ttyACM0", realpathSync(board.port), { vendor: "1366", serial: "000683000001" });
  cli.addUsbPort("ttyACM1", realpathSync(other.port), { vendor: "1366", serial: "000683000002" });
  await cli.fails(4, /could not be reset[^]*reset button/, "reset", other.flags);
  expect(bench.resets()).toBe(0);
  await cli.ok("reset", board.flags);
  expect([bench.resets() > 0, bench.halted(), board.input.length]).toEqual([true, false, 0]);
});

test.runIf(onLinux)("reset borrows the port, and listen shows the board start", async () => {
  const cli = quickSandbox();
  const board = await virtualBoard({ staysInBootloader: false, nativeUsb: true });
  board.reset();
  await eventually(() => expect(board.state).toBe("kernel"));
  const child = cli.start(["listen", "--until", "Apps found", board.flags], { stdin: "ignore" });
  await eventually(() => expect(child.seen.stderr).toContain("Listening"));
  expect((await cli.built.ok("reset", board.flags)).stderr).toContain("Borrowing");
  expect([(await child).exitCode, board.boots]).toEqual([0, 2]);
});

test("a flash file cannot be reset", async () => {
  await quickSandbox().fails(2, /no "reset" operation/, "reset", "--flash-file", "flash.bin");
});

test.for([[[]], [["--wait"]]])(
  "listen --reset --until %j fails if nothing resets",
  async ([more]) => {
    const { flags } = await virtualBoard({
      link: "socket",
      lacksBootloader: true,
      staysInBootloader: false,
    });
    await quickSandbox().fails(
      4,
      /could not be reset/,
      "listen",
      "--reset",
      "--until",
      ".",
      more,
      flags,
    );
  },
);
