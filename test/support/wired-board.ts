// A virtual board behind a fake serialport binding, since no pty carries modem lines or breaks.
// The clock is fake too, and jumps to the next timer, so a device's waits cost the tests nothing.
import { SerialPort } from "serialport";
import { onTestFinished, vi } from "vitest";
import { Device } from "../../mocks/virtual-board/device.js";
import { selectChannel } from "../../src/channels/select.js";
import { sandbox } from "./cli.js";

const PATH = "/dev/no-such-port";

/**
 * With `nativeUsb`, 1200 baud resets the board unless it `lacksBootloader`. Else DTR holds it in
 * reset, and RTS selects the bootloader. `vendor: null` makes a port that the system does not list.
 */
export function wiredBoard(options = {}) {
  const { nativeUsb, vendor = nativeUsb ? "2341" : "0403", lacksBootloader } = options;
  const { hasResetLine = !nativeUsb, onWindows, bytewise } = options;
  const cli = sandbox();
  if (vendor) cli.addUsbPort("ttyUSB9", PATH, { vendor, product: "Board - TockOS" });
  cli.stubEnv();
  const realBinding = SerialPort.binding;
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
  vi.setTimerTickMode("nextTimerAsync");
  onTestFinished(() => {
    SerialPort.binding = realBinding;
    vi.useRealTimers();
    vi.unstubAllEnvs();
  });

  const device = new Device(options);
  device.reset();
  const board = { device, calls: [], opened: [], warnings: [], missedEntries: 0 };
  let [wasInReset, rate] = [false, 115_200];

  function plug() {
    const inbound = [];
    let [wake, isGone] = [() => {}, false];
    let lines = "dtr=1 rts=1";
    device.usb?.onLineState();
    device.send = async (bytes) => {
      inbound.push(...(bytewise ? [...bytes].map((byte) => Buffer.of(byte)) : [bytes]));
      wake();
    };
    const port = {
      isOpen: true,
      async read() {
        while (inbound.length === 0) {
          if (!port.isOpen) throw new Error("Port is not open");
          await new Promise((resolve) => (wake = resolve));
        }
        const buffer = inbound.shift();
        return { buffer, bytesRead: buffer.length };
      },
      write: async (bytes) => isGone || device.receive(bytes),
      async set({ dtr, rts }) {
        const wanted = `dtr=${Number(dtr)} rts=${Number(rts)}`;
        board.calls.push(wanted);
        // Linux passes on the lines and the rate only when they change.
        device.usb?.onBreak();
        if (wanted !== lines) device.usb?.onLineState();
        lines = wanted;
        if (!hasResetLine) return;
        if (dtr) device.powerOff();
        else if (wasInReset)
          device.reset(rts && board.missedEntries-- <= 0 ? "bootloader" : "kernel");
        wasInReset = dtr;
      },
      async update({ baudRate }) {
        board.calls.push(baudRate);
        if (baudRate !== rate) device.usb?.onLineCoding(baudRate);
        rate = baudRate;
        if (baudRate !== 1200 || !nativeUsb || lacksBootloader) return;
        device.reset("bootloader");
        // The old handle stays open, and leads nowhere.
        isGone = onWindows;
        if (isGone) throw new Error("Update (SetCommState): Unknown error code 31");
      },
      drain: async () => {},
      close: async () => ((port.isOpen = false), wake()),
    };
    return port;
  }
  SerialPort.binding = { open: async (settings) => (board.opened.push(settings), plug()) };

  const onEvent = ({ kind, message }) => kind === "warning" && board.warnings.push(message);
  return Object.assign(board, {
    options: { onEvent },
    /** Runs `operation(channel, ...operands, options)`. */
    run: async (operation, ...operands) =>
      operation(await board.channel(), ...operands, { onEvent }),
    async channel(more) {
      const channel = await selectChannel({ port: PATH, onEvent, ...more });
      // Lending talks over real sockets, whose deadlines the fake clock would run past.
      const supports = channel.supports.bind(channel);
      return Object.assign(channel, { supports: (name) => name !== "identify" && supports(name) });
    },
  });
}

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** What a console shows from now until `text`, or until a second has passed. */
export async function shownBy(console, text) {
  let shown = "";
  const timer = setTimeout(() => void console.close(), 1000);
  for await (const chunk of console.output) {
    shown += Buffer.from(chunk).toString();
    if (shown.includes(text)) break;
  }
  clearTimeout(timer);
  return shown;
}
