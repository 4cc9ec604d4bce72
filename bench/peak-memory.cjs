process.on('exit', () => {
  const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage()
  require('node:fs').writeSync(2, `\npeak memory ${maxRSS}, processor time ${userCPUTime + systemCPUTime}\n`)
})
