import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  getMissingReason,
  getSiteAtUrl,
  REAL_APPS,
  serveBehindNginx,
  startApp,
} from '../../test/real/serve.js';

const ADDRESSES_FILE = join(tmpdir(), 'startgate-real-apps.json');

async function startSite(app, cleanUps) {
  if (getMissingReason(app)) throw new Error(getMissingReason(app));
  return serveBehindNginx(app, await startApp(app, 'en', cleanUps), {}, cleanUps);
}

/** Returns the site that `serveSites` keeps running, or starts one. */
export async function getSite(app, cleanUps) {
  const address =
    existsSync(ADDRESSES_FILE) && JSON.parse(readFileSync(ADDRESSES_FILE, 'utf8'))[app];
  return address && existsSync(address.store)
    ? getSiteAtUrl(app, address)
    : startSite(app, cleanUps);
}

/** Starts every app, and publishes the addresses for `getSite` in other processes. */
export async function serveSites(cleanUps) {
  const addresses = {};
  for (const app of REAL_APPS) {
    const { target, store } = await startSite(app, cleanUps);
    addresses[app] = { target, store };
    console.log(`${app} is at ${target}`);
  }
  writeFileSync(ADDRESSES_FILE, JSON.stringify(addresses));
  cleanUps.push(() => rmSync(ADDRESSES_FILE, { force: true }));
}
