import { resolve } from "node:path";
import { execa } from "execa";

const flags = [
  [
    "--ignoreConfig",
    "--noEmit",
    "--strict",
    "--noUnusedLocals",
    "--skipLibCheck",
    "--singleThreaded",
  ],
  ["--module", "nodenext", "--target", "es2023", "--lib", "es2023", "--pretty", "false"],
  ["--types", "node", "--typeRoots", resolve("node_modules/@types")],
].flat();

/** The type errors in one file, and in what it imports. */
export async function typeErrors(file) {
  const tsc = resolve("node_modules/typescript-native/bin/tsc");
  const { failed, stdout, stderr } = await execa(process.execPath, [tsc, ...flags, file], {
    reject: false,
  });
  const errors = stdout.split("\n").filter((line) => line.includes("error TS"));
  if (failed && errors.length === 0) throw new Error(`The compiler failed: ${stdout}${stderr}`);
  return errors;
}
