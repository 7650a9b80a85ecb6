import { expect, test } from 'vitest';
import { skipTime, useSkippableClock } from '../support/clock.js';
import { getRegion, getText, useDashboard } from '../dashboard/open-dashboard.js';
import { sendTestersToButton, startHold } from './send-testers.js';

useSkippableClock();

const dashboard = useDashboard({ hubForEachTest: true });

test('two testers who click five seconds apart hit a bug that is one tick wide', async () => {
  const { app, admin, tabs, testers } = await sendTestersToButton(dashboard, 2);
  await startHold(admin, 2);
  await testers[0].click('#form', { noWaitAfter: true });
  await tabs[0].getByText('Your click is waiting').waitFor();
  await tabs[1].getByText('Click now').waitFor();
  skipTime(5000);
  await testers[1].waitForResponse(/poll/);
  await getText(getRegion(admin, 'Target')).toMatch(
    /1 of 2 have clicked.*POST \/buy.*no click yet/s,
  );
  expect(app.tried).toBe(0);

  await testers[1].click('#form');
  for (const tester of testers) await tester.getByText('The ticket is yours').waitFor();
  expect(app.sold).toBe(2);
  await getText(getRegion(admin, 'Responses')).toMatch(/(303\s+The ticket is yours.*){2}/s);
  await getText(getRegion(admin, 'Run')).toMatch(/^Unchecked/);

  await admin.getByRole('link', { name: 'History' }).click();
  await getText(admin.locator('main')).toContain('localhost');
});
