// The dump after each way in which a run can end, on generated schemas. SEEDS=200 tries more.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { queryDatabase } from '../../support/databases.js';
import { generateDatabase, runStatements } from './generate.js';
import { SETUPS, createFixture } from './support.js';

const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 2) }, (_, index) => index + 1);

async function createGeneratedFixture(context, setup, seed) {
  const { schemaSql, setupStatements, createWrites } = generateDatabase(setup.dialect, seed);
  const fixture = await createFixture(context, setup, schemaSql);
  const app = await fixture.connect();
  if (setup.dialect === 'mysql') await app.query("SET sql_mode = ''");
  await runStatements(app, setupStatements);
  const dumpRows = async () =>
    (await fixture.dump()).filter((sql) => /^INSERT INTO (?!\W?_startgate)/.test(sql));
  const write = (count = 30) => runStatements(app, createWrites(count));
  return { ...fixture, app, write, dumpRows, initialDump: await fixture.dump() };
}

async function startHolder(context, url) {
  const child = fork(new URL('holder-process.js', import.meta.url), [url], { execArgv: [] });
  const exited = once(child, 'exit');
  const kill = () => (child.kill('SIGKILL'), exited);
  context.onTestFinished(kill);
  await once(child, 'message');
  const call = async (...message) => (child.send(message), (await once(child, 'message'))[0]);
  return { call, kill };
}

describe.for(SETUPS)('$title', (setup) => {
  test.for(SEEDS)('restores nested checkpoints, and closes: seed %i', async (seed, context) => {
    const fixture = await createGeneratedFixture(context, setup, seed);
    const database = await fixture.openOnly();
    await database.addAppConnection(fixture.app.connectionId);
    await database.createCheckpoint();
    await fixture.write(10);
    const signedIn = await database.createCheckpoint();
    const signedInRows = await fixture.dumpRows();
    for (let trial = 0; trial < 4; trial++) {
      await fixture.write();
      expect(await database.readChanges(signedIn)).not.toEqual([]);
      await database.rollBack(signedIn);
    }
    expect(await fixture.dumpRows()).toEqual(signedInRows);
    await fixture.write();
    await database.close();
    expect(fixture.warnings).toEqual([]);
    expect(await fixture.dump()).toEqual(fixture.initialDump);
  });

  test('repairs after kill -9, and refuses a second Startgate until then', async (context) => {
    const fixture = await createGeneratedFixture(context, setup, 1001);
    const { call, kill } = await startHolder(context, fixture.ownUrl);
    await call('createCheckpoint');
    await call('addAppConnection', fixture.app.connectionId);
    await expect(fixture.openOnly()).rejects.toThrow(/^Another Startgate is using .*test\d+\. /);
    await fixture.write();
    await call('createCheckpoint');
    await fixture.write();
    await kill();
    await fixture.openOnly();
    expect(fixture.warnings).toEqual([
      expect.stringMatching(/did not finish\. Rolled back \d+ rows and removed its undo log\.$/),
    ]);
    expect(await fixture.dump()).toEqual(fixture.initialDump);
  });

  test('comes forward to the kept writes after kill -9 in an earlier state', async (context) => {
    const fixture = await createGeneratedFixture(context, setup, 1002);
    const { call, kill } = await startHolder(context, fixture.ownUrl);
    await call('addAppConnection', fixture.app.connectionId);
    const states = [];
    for (let index = 0; index < 3; index++) {
      if (index > 0) await fixture.write(15);
      states.push({ checkpoint: await call('keepChanges'), rows: await fixture.dumpRows() });
    }
    for (const { checkpoint, rows } of [states[0], states[2], states[1]]) {
      await call('rollBack', checkpoint);
      expect(await fixture.dumpRows()).toEqual(rows);
      await fixture.write(15);
    }
    await kill();
    await fixture.openOnly();
    expect(await fixture.dumpRows()).toEqual(states[2].rows);
  });

  test('is inconclusive after a lost connection, and reconnects to roll back', async (context) => {
    const fixture = await createGeneratedFixture(context, setup, 1003);
    const database = await fixture.openOnly();
    await database.addAppConnection(fixture.app.connectionId);
    const start = await database.createCheckpoint();
    await fixture.write();
    await database.readChanges(start);
    const { message } = await fixture.openOnly().catch((error) => error);
    await queryDatabase(fixture.adminUrl, message.split('with: ')[1]);
    await fixture.write();
    await expect(database.rollBack(start)).rejects.toMatchObject({
      name: 'InconclusiveError',
      message: expect.stringMatching(/^Lost the connection to /),
    });
    await database.close();
    expect(fixture.warnings).toEqual([]);
    expect(await fixture.dump()).toEqual(fixture.initialDump);
  });
});
