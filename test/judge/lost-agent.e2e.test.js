import { test } from 'vitest';
import { kill, startAgentProcess, startHubProcess } from '../machines/machines.js';
import { connectAdmin } from '../support/hub.js';
import { createApi, createVouchers, expectInconclusive, getTarget, REDEEM } from './support.js';

test('an agent that is lost in the control round does not make a bug clean', async () => {
  const hub = await startHubProcess();
  const [, west] = await Promise.all(
    ['east', 'west'].map((name) => startAgentProcess(hub, name, 1)),
  );
  const admin = await connectAdmin(hub);
  await admin.ready(2);
  const app = createApi().post('/vouchers/v4', async (req, res, next) => {
    await kill(west);
    await hub.printed(/agent lost/);
    next();
  });
  const target = await getTarget(createVouchers({ app }));
  const scenario = JSON.stringify({ ...REDEEM, target, users: 2 });
  const report = await admin.run({ scenario, rounds: 3, timeoutMs: 3000 });
  expectInconclusive(report);
});
