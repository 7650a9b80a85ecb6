/** A reporter that says why tests were skipped, which Vitest's own leaves out. */
export default class Skips {
  counts = new Map();

  onTestCaseResult(test) {
    const { state, note = 'no reason was given' } = test.result();
    if (state === 'skipped' && test.options.mode === 'run')
      this.counts.set(note, (this.counts.get(note) ?? 0) + 1);
  }

  onTestRunEnd() {
    for (const [note, count] of this.counts) console.log(`Skipped ${count}: ${note}.`);
  }
}
