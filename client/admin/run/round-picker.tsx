import type { VNode } from 'preact';
import { useId } from 'preact/hooks';
import type { Report, RoundSummary } from '../../../protocol/report.ts';
import { formatMicros } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { Pager } from '../ui/pager.tsx';

const PAGE = 40;

interface Props {
  report: Report;
  failed: Set<number>;
  number: number;
  onPick: (number: number) => void;
}

/** Every round as a radio button, so that the arrow keys step through them. */
export function RoundPicker({ report, failed, number, onPick }: Props): VNode {
  const name = useId();
  const { rounds, control } = report;
  const at = rounds.findIndex((round) => round.number === number);
  const page = Math.floor((at < 0 ? Math.max(0, rounds.length - 1) : at) / PAGE);
  const failures = rounds.filter((round) => failed.has(round.number));
  const nextFailure = failures.find((round) => round.number > number) ?? failures[0];
  const chip = (round: RoundSummary): VNode => {
    const isControl = round === control;
    const hit = failed.has(round.number);
    const uncounted = !round.counted && !isControl && report.fire === 'gate';
    const state = hit ? ', with a failure' : uncounted ? ', did not count' : '';
    const label = isControl ? 'Control round' : `Round ${round.number}${state}`;
    return (
      <label
        key={round.number}
        class={`round-chip ${hit ? 'hit' : ''} ${uncounted ? 'uncounted' : ''}`}
        title={round.spreadUs === null ? label : `${label}: ${formatMicros(round.spreadUs)}`}
      >
        <input
          type="radio"
          class="cover"
          name={name}
          aria-label={label}
          checked={round.number === number}
          onChange={() => onPick(round.number)}
        />
        {hit && <Icon name="cross" />}
        {isControl ? 'Control' : round.number}
      </label>
    );
  };
  return (
    <>
      <div class="round-chips" role="radiogroup" aria-label="Round to show">
        {rounds.slice(page * PAGE, (page + 1) * PAGE).map(chip)}
        {control && chip(control)}
      </div>
      {rounds.length > PAGE && (
        <div class="row small">
          <label class="muted">
            Go to round
            <input
              type="number"
              min={1}
              max={rounds.length}
              onInput={({ currentTarget: { valueAsNumber: roundNumber } }) => {
                if (rounds.some((round) => round.number === roundNumber)) onPick(roundNumber);
              }}
            />
          </label>
          {nextFailure && (
            <button class="quiet" onClick={() => onPick(nextFailure.number)}>
              Next failure
            </button>
          )}
          <div class="push">
            <Pager
              noun="rounds"
              page={page}
              size={PAGE}
              total={rounds.length}
              onPage={(to) => onPick(rounds[to * PAGE]?.number ?? number)}
            />
          </div>
        </div>
      )}
    </>
  );
}
