import {
  countElements,
  getButton,
  getRadio,
  getRegion,
  getTabRows,
  getText,
} from '../dashboard/open-dashboard.js';
import { startTarget } from '../support/servers.js';
import { followLink } from '../tabs/testers.js';
import { startLastTicketApp } from './last-ticket.js';

/** `enterTarget` puts the target's URL in the box. */
export async function sendTesters(dashboard, count, enterTarget) {
  const admin = await dashboard.open();
  const tabs = [];
  while (tabs.length < count) tabs.push(await dashboard.join());
  await countElements(getTabRows(admin)).toBe(count);
  await getRadio(admin, 'By hand').click();
  await enterTarget(admin);
  await getButton(admin, 'Send testers').click();
  const testers = [];
  for (const tab of tabs) testers.push(await followLink(tab));
  return { admin, tabs, testers };
}

export const setTarget = (url) => (admin) => admin.getByLabel('Target URL').fill(url);

/** The target's page polls, and sends heartbeats and beacons. */
export async function sendTestersToButton(dashboard, count, options) {
  const app = startLastTicketApp(options);
  const { url } = await startTarget(app.handle);
  return { app, ...(await sendTesters(dashboard, count, setTarget(`${url}?busy`))) };
}

export async function startHold(admin, count) {
  await getButton(admin, 'Hold').click();
  await getText(getRegion(admin, 'Target')).toMatch(
    new RegExp(`0 of ${count} have clicked.*\\d+ s left`),
  );
}
