import { execa } from "execa";
import { fixture, has } from "./cli.js";

const TOOLS = "riscv64-unknown-elf";
export const hasQemu = has("qemu-system-riscv32") && has(`${TOOLS}-as`);

/** Builds guest.elf and guest.bin in the sandbox, and lets the CLI see QEMU. */
export async function qemuGuest(cli, bits = 32) {
  const run = execa({ cwd: cli.file(".") });
  await run(`${TOOLS}-as`, [
    `-march=rv${bits}i_zicsr`,
    "-mno-relax",
    fixture("qemu/guest.s"),
    "-o",
    "guest.o",
  ]);
  // The symbol is how a kernel's ELF tells where its apps start.
  const place = ["-Ttext=0x80000000", "--defsym=_sapps=0x80100000", "-n"];
  await run(`${TOOLS}-ld`, [`-melf${bits}lriscv`, ...place, "guest.o", "-o", "guest.elf"]);
  await run(`${TOOLS}-objcopy`, ["-O", "binary", "guest.elf", "guest.bin"]);
  cli.addProgram(`qemu-system-riscv${bits}`);
  return ["--qemu", "--board", `qemu_rv${bits}_virt`];
}
