import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { createRunStatistics } from '../../server/report/index.ts';
import { createReport } from '../report/records.js';
import { runSynchronously } from '../../server/support/waiting.ts';

/** A data directory that does not exist yet. */
export const createDirectory = () =>
  join(mkdtempSync(join(process.env.STARTGATE_HOME, 'a b#%-')), 'data');

/** The report that a run starts with. */
export const beginRun = (fields) =>
  createReport({
    records: [],
    plannedRounds: 3,
    state: 'running',
    verdict: 'inconclusive',
    ...fields,
  });

/** Takes a run through history as the product does. */
export function storeRun(history, whole, records = []) {
  const runStatistics = createRunStatistics();
  history.begin(beginRun({ id: whole.id, startedAt: whole.startedAt }));
  for (const record of records)
    runSynchronously(history.addRound(whole.id, record, runStatistics.add(record), whole.findings));
  history.update(whole);
}
