import { defineConfig } from 'vitest/config'

// These ask where a run's time went, which other tests on the same cores would change.
const ALONE = ['test/bottleneck.test.js']

const project = (name, include, options = {}) => ({
  test: {
    name,
    include,
    testTimeout: 60_000,
    hookTimeout: 120_000,
    // The built package is tested as users get it, loaded by Node itself.
    server: { deps: { external: [/\/dist\//] } },
    ...options,
  },
})

export default defineConfig({
  test: {
    // Vitest would leave one core out.
    maxWorkers: '100%',
    globalSetup: 'test/support/home.js',
    projects: [
      project('default', ['test/*.test.js'], { exclude: ALONE }),
      project('alone', ALONE, { fileParallelism: false, sequence: { groupOrder: 1 } }),
      project('servers', ['test/servers/*.test.js'], { testTimeout: 240_000, fileParallelism: false }),
    ],
  },
})
