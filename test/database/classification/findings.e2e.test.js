import { join } from 'node:path';
import axe from 'axe-core';
import { expect, onTestFinished, test } from 'vitest';
import { findLeaks, startScenario } from '../../secrets/outputs.js';
import { launchChromium } from '../../support/browser.js';
import { DATABASE_PASSWORD, DIALECTS, createTestDatabase } from '../../support/databases.js';
import { findFreePort } from '../../support/ports.js';
import { RACES } from '../apps/races.js';
import { serveSqlApp } from '../run/support.js';

const EXPECTED_ANOMALIES = {
  'lost-update': 'lost-update',
  'check-then-insert': 'duplicate',
  'write-skew': 'write-skew',
  orphan: 'orphan',
  deadlock: 'deadlock',
};

const CASES = DIALECTS.flatMap((dialect) =>
  Object.keys(EXPECTED_ANOMALIES).map((name) => [name, dialect]),
);

test.for(CASES)(
  '%s on %s is named, and the database accepts its fix',
  async ([name, dialect], context) => {
    const { getSchema, createRoutes, race: steps } = RACES[name];
    const addRoutes = (app, sql) => {
      for (const [path, handle] of Object.entries(createRoutes(sql, { isFixed: false })))
        app.post(path, async (request, response) =>
          response.sendStatus(await handle(request.params)),
        );
    };
    const { database, race } = await serveSqlApp(context, getSchema(false), addRoutes, { dialect });
    const [finding] = (await race({ race: steps })).findings;
    expect(finding).toMatchObject({ severity: 'fail', anomaly: EXPECTED_ANOMALIES[name] });
    await database.query(finding.fixSql);
    if (name !== 'check-then-insert') return;
    const fixedSchema = `${getSchema(false)}; ${finding.fixSql}`;
    const fixed = await serveSqlApp(context, fixedSchema, addRoutes, { dialect });
    expect((await fixed.race({ race: steps })).verdict).toBe('clean');
  },
);

test("every report shows a finding's SQL, rows, fix and log as text, and no secret", async (context) => {
  const schema = `CREATE TABLE users (id SERIAL PRIMARY KEY, mail text, password text);
    CREATE TABLE sessions (data text)`;
  const database = await createTestDatabase(context, 'postgres', schema);
  const port = await findFreePort();
  const secrets = { PASSWORD_HASH: '$1$tz4Kp$ab9', SESSION_DATA: 'user|i:7;role|s:5' };
  const command = `"${process.execPath}" "${join(import.meta.dirname, 'sign-up-app.js')}" ${port}`;
  const flags = ['--browser', 'light', '--rounds', '3', '--yes'];
  const { outputs } = await startScenario(
    { target: `http://127.0.0.1:${port}`, race: [{ post: '/sign-up', times: 2 }] },
    { env: secrets, flags: [...flags, '--database', database.url, '--app', command] },
  ).result;
  expect(findLeaks({ ...secrets, DATABASE_PASSWORD }, outputs)).toEqual([]);
  for (const name of ['stdout', 'out.xml', 'summary.md'])
    expect(outputs[name]).toMatch(/CREATE UNIQUE INDEX[^]*stale read[^]*no row[^]*Saving ‹/);

  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ bypassCSP: true });
  await page.route('**/*', (route) =>
    route.fulfill({ contentType: 'text/html', body: outputs['out.html'] }),
  );
  await page.goto(`http://127.0.0.1:${port}/`);
  await page.getByRole('link', { name: 'Duplicate value' }).click();
  expect(await page.locator('.fix-sql').textContent()).toBe(
    'CREATE UNIQUE INDEX users_mail_key ON users (mail);',
  );
  expect(await page.locator('.in-window').first().textContent()).toMatch(/<img src=x>.*stale read/);
  expect(await page.locator('.row-versions').textContent()).toMatch(/password = ‹\w+›.*no row/);
  expect(await page.locator('.app-log').textContent()).toMatch(/^Saving ‹/);
  await page.evaluate(axe.source);
  expect(await page.evaluate(async () => (await window.axe.run()).violations)).toEqual([]);
});
