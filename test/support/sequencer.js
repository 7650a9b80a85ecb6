import { BaseSequencer } from 'vitest/node';

const usesRealApps = ({ moduleId }) => /\/test\/(real\/|.*real-apps)/.test(moduleId);

/** Vitest starts large files first. Those of the real apps are small, but take the longest. */
export default class Sequencer extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).toSorted((a, b) => usesRealApps(b) - usesRealApps(a));
  }
}
