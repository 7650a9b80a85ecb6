import type { VNode } from 'preact';
import type { Report } from '../../../protocol/report.ts';
import { Icon, type IconName } from '../ui/icon.tsx';

type Run = Pick<Report, 'state' | 'verdict'>;

interface Look {
  label: string;
  tone: string;
  icon: IconName;
}

const LOOKS: Record<Run['verdict'] | 'running', Look> = {
  found: { label: 'Found', tone: 'tone-fail', icon: 'fail' },
  clean: { label: 'Clean', tone: 'tone-clean', icon: 'clean' },
  inconclusive: { label: 'Inconclusive', tone: 'tone-warning', icon: 'warning' },
  unchecked: { label: 'Unchecked', tone: 'tone-plain', icon: 'unchecked' },
  running: { label: 'Running', tone: 'tone-info', icon: 'running' },
};

export function getVerdictStyle({ state, verdict }: Run): Look {
  return LOOKS[state === 'running' ? state : verdict];
}

export function VerdictBadge({ run }: { run: Run }): VNode {
  const { label, tone, icon } = getVerdictStyle(run);
  return (
    <span class={`badge ${tone}`}>
      <Icon name={icon} />
      {label}
    </span>
  );
}
