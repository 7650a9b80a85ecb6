import { run } from '../../server/library/index.ts';
import { startTarget } from '../support/servers.js';
import { startLastTicketApp } from './last-ticket.js';

export async function raceForTicket(fixed, options, race = [{ click: '#form' }]) {
  const app = startLastTicketApp({ fixed });
  const { origin: target } = await startTarget(app.handle);
  const scenario = { target, users: 2, before: [{ open: '/' }], race };
  return run({ scenario, rounds: 5, beforeRound: () => (app.sold = 0), ...options });
}

export const getFailureKinds = ({ findings }) =>
  findings.flatMap(({ severity, kind }) => (severity === 'fail' ? kind : []));
