// An app that shows one response in 10,000 to the wrong user, and its correct twin.
import { atLeast } from '../support/goals.js';
import { formatNumber, printTable } from '../support/print.js';
import { checkClean, runLoad, startTarget } from './run-load.js';

const TWIN_RESPONSES = 1_000_000;

export async function measureDetection({ seconds }) {
  const leaking = await startTarget({ leakEvery: 10_000 });
  // 15,000 responses, so exactly one is wrong.
  const { report } = await runLoad(leaking, 50, { duration: '10s', rate: '1500/s' });
  const { leakCount } = await leaking.readLog();
  await leaking.close();
  const leaks = report.findings.filter(
    ({ kind, severity }) => kind === 'leaked-content' && severity === 'fail',
  );

  const twin = await startTarget();
  let [checkedCount, runCount] = [0, 0];
  for (let runSeconds = seconds; checkedCount < TWIN_RESPONSES; runCount++) {
    const { report: twinReport } = await runLoad(twin, 50, { duration: `${runSeconds}s` });
    checkClean(twinReport);
    const { checkedResponses } = twinReport.sustained;
    checkedCount += checkedResponses;
    // The next run lasts as long as the remaining responses take at this run's throughput.
    const remainingSeconds = (runSeconds * (TWIN_RESPONSES - checkedCount)) / checkedResponses;
    runSeconds = Math.max(seconds, Math.ceil(remainingSeconds));
  }
  await twin.close();
  printTable(
    'One response in 10,000 goes to the wrong user',
    ['app', 'responses checked', 'wrong', 'verdict'],
    [
      [
        'leaking',
        formatNumber(report.sustained.checkedResponses),
        String(leakCount),
        report.verdict,
      ],
      ['its twin', formatNumber(checkedCount), '0', `clean in ${runCount} of ${runCount} runs`],
    ],
  );
  return [
    atLeast('findings of the one wrong response', leaks.length, 1, ''),
    atLeast('responses of the twin, all clean', checkedCount, TWIN_RESPONSES, ''),
  ];
}
