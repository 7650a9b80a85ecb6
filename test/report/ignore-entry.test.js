import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { formatIgnoreLine } from '../../protocol/ignore-entry.ts';
import { resolveScenario } from '../../server/plan/options.ts';
import { formatTerminalSummary } from '../../server/report/index.ts';
import { createFinding, createReport } from './records.js';

test.for(['stats.retries', 'true', 'Null', '12', 'a, b]', 'x: "y" #z', '{{name}}', 'a\n\u0085b'])(
  'a scenario reads the line for the entry %j as that entry',
  (entry) => {
    const scenario = { target: 'http://shop.test', race: [{ get: '/' }] };
    Object.assign(scenario, parse(formatIgnoreLine(entry)));
    expect(resolveScenario({ scenario }).ignore).toEqual([entry]);
  },
);

test.for(['fail', 'note'])('the terminal prints the entry of a %s with no fix', (severity) => {
  const findings = [createFinding({ severity, ignore: 'conflicts', fix: undefined })];
  const output = formatTerminalSummary({ ...createReport(), findings }, { colour: false });
  expect(output).toMatch(/To hide it +ignore: \[conflicts\]\n/);
  expect(output).not.toMatch(/^ +Fix/m);
});
