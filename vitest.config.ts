import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

// No test needs these certificates, and loading them would triple each start of Node.
delete process.env.NODE_EXTRA_CA_CERTS;

/** Node 20 optimises code that has run only briefly, which costs a test run more than it saves. */
const optimiseLater = process.version.startsWith("v20.") ? ["--interrupt-budget=1000000"] : [];

export default defineConfig({
  test: {
    // A serial port in a worker thread kills Node.
    pool: "forks",
    include: ["test/**/*.test.ts"],
    // Loading the source anew for each file would take longer than most files' tests.
    isolate: false,
    execArgv: [...optimiseLater, "--no-incremental-marking"],
    // Many tests wait on other processes.
    maxWorkers: Math.max(4, availableParallelism()),
    testTimeout: 120_000,
    hookTimeout: 60_000,
  },
});
