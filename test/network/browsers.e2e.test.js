import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { needsFirefox } from '../support/browser.js';
import { createClientCertificate, startProxy, startSite } from './company.js';

test.for([
  ['gate', 'chromium,firefox', 'clean'],
  ['direct', 'chromium', 'unchecked'],
])(
  '%s fire takes %s through a proxy, with a client certificate',
  async ([fire, browser, verdict], context) => {
    if (browser.includes('firefox')) needsFirefox(context);
    const client = await createClientCertificate();
    const site = await startSite('h2', {
      tls: { requestCert: true, ca: readFileSync(client.cert) },
    });
    const { url: proxy } = await startProxy(site, { password: 'let-me-through' });
    const { url, ca } = site;
    const report = await run({ url, ca, ...client, proxy, fire, browser, tabs: 2, rounds: 1 });
    expect(report.verdict).toBe(verdict);
    expect(site.seen.length).toBeGreaterThanOrEqual(2);
    expect(new Set(site.seen.map((item) => item.client))).toEqual(new Set(['tester']));
  },
);
