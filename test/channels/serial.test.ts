import { realpathSync } from "node:fs";
import { execa } from "execa";
import { SerialPort } from "serialport";
import { expect, onTestFinished, test } from "vitest";
import { makeTab, makeTbf } from "../support/apps.js";
import { eventually, fixture, virtualBoard } from "../support/cli.js";
import { quickSandbox } from "../support/in-process.js";

const WRITE_PAGE = 0x07;
const onLinux = process.platform === "linux";

async function boardWithTwoApps(cli, options) {
  const board = await virtualBoard(options);
  await cli.ok("install", fixture("large.tab"), fixture("small.tab"), board.flags);
  const tbf = makeTbf({ name: "large", size: 32_768, program: 6000 });
  const isUpdated = () =>
    board.flash.subarray(0x4_0000, 0x4_0000 + 6000).equals(tbf.subarray(0, 6000));
  return {
    board,
    isUpdated,
    update: ["install", cli.write("new.tab", makeTab(tbf)), ...board.flags],
  };
}

test("a page that never verifies fails the command, and the app stays hidden", async () => {
  const cli = quickSandbox();
  const { board, update } = await boardWithTwoApps(cli);
  board.faultFor = (code, payload) =>
    code === WRITE_PAGE && payload.readUInt32LE() === 0x4_0400 ? "garble-page" : undefined;
  await cli.fails(6, /0x40400 does not hold[^]*same command again/, update);
  expect(board.apps()).toEqual(["small"]);
});

test("unplugging ends in a link error, and `update` finishes afterwards", async () => {
  const cli = quickSandbox();
  const { board, update, isUpdated } = await boardWithTwoApps(cli);
  let writes = 0;
  board.faultFor = (code) => (code === WRITE_PAGE && ++writes === 4 ? "unplug" : undefined);
  await cli.built.fails(
    5,
    /link to .* was lost[^]*"large" is now .* absent/,
    update.with(0, "update"),
  );
  expect(board.apps()).toEqual(["small"]);
  await board.plugIn();
  await cli.ok(update.with(0, "update"));
  expect([board.apps(), isUpdated()]).toEqual([["large", "small"], true]);
});

test("Ctrl-C stops between pages, restarts the board and says what to run", async () => {
  const cli = quickSandbox();
  const { board, update } = await boardWithTwoApps(cli);
  await eventually(() => expect(board.boots).toBe(1));
  const child = cli.start(update);
  board.faultFor = (code, payload) =>
    code === WRITE_PAGE && payload.readUInt32LE() === 0x4_0400 && child.kill("SIGINT")
      ? "drop-reply"
      : undefined;
  await eventually(() => expect(child.killed).toBe(true));
  board.faultFor = undefined;
  expect(await child).toMatchObject({
    exitCode: 130,
    stderr: expect.stringMatching(/Every other app is whole. Run the same command/),
  });
  await eventually(() => expect([board.apps(), board.boots]).toEqual([["small"], 2]));
});

test.runIf(onLinux).for([false, true])(
  "a kernel on Tock's USB is reset by 1200 baud (the port vanishes: %s)",
  async (reenumerates) => {
    const cli = quickSandbox();
    const board = await virtualBoard({ staysInBootloader: false, reenumerates, nativeUsb: true });
    board.reset();
    await cli.ok("install", fixture("small.tab"), board.flags);
    await eventually(() => expect([board.apps(), board.state]).toEqual([["small"], "kernel"]));
  },
);

test.runIf(onLinux)("another program that has the port open is named", async () => {
  const cli = quickSandbox();
  const board = await virtualBoard();
  const other = execa("sh", ["-c", 'exec 3<"$0"; echo; exec cat', board.port], { reject: false });
  onTestFinished(() => void other.kill());
  await new Promise((resolve) => other.stdout.once("data", resolve));
  const named = new RegExp(`is also open in cat \\(process ${other.pid}\\), which`);
  await cli.built.fails(9, named, "listen", "--timeout", 0.1, board.flags);
  board.faultFor = () => "drop-reply";
  await cli.fails(4, named, "reset", "--no-bootloader-entry", board.flags);
});

test("--port takes a socket, a pty, a symlink or part of a description", async () => {
  const cli = quickSandbox();
  const [overSocket, board] = [await virtualBoard({ link: "socket" }), await virtualBoard()];
  cli.addUsbPort("ttyACM0", realpathSync(board.port), { product: "Nano 33 BLE" });
  await cli.ok("install", fixture("small.tab"), overSocket.flags);
  await cli.ok("install", fixture("hashed.tab"), "-d", "nano 33");
  for (const port of [board.port, realpathSync(board.port)])
    expect(await cli.names("-p", port)).toBe("hashed");
  expect(overSocket.apps()).toEqual(["small"]);
  await cli.fails(4, /No serial port matches "imix"/, "list", "--port", "imix");
});

test("a port that is missing, busy or not a port says what to do", async () => {
  const cli = quickSandbox();
  const board = await virtualBoard();
  await cli.fails(4, /does not exist[^]*list-ports/, "list", "--port", cli.file("gone"));
  await cli.fails(4, /cannot be opened as a serial port/, "list", "--port", cli.write("plain", ""));
  const holder = await SerialPort.binding.open({ path: board.port, baudRate: 115_200 });
  onTestFinished(() => holder.close());
  await cli.built.fails(4, /in use by another program[^]*Close that/, "list", board.flags);
  await cli.fails(2, /socket:\/\/HOST:PORT/, "list", "--port", "socket://nowhere");
});
