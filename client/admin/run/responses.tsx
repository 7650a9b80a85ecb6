import './responses.css';
import type { VNode } from 'preact';
import { useContext, useState } from 'preact/hooks';
import type { Exchange, RoundRecord } from '../../../protocol/records.ts';
import type { Report } from '../../../protocol/report.ts';
import { formatRequestName } from '../../../protocol/request-name.ts';
import { Card } from '../ui/card.tsx';
import { Notice } from '../ui/notice.tsx';
import { StatusBadge } from './exchange-view.tsx';
import { ResponseText } from './response-text.tsx';
import { RoundSourceContext, useRounds } from './round-source.ts';

interface Click {
  request: Exchange;
  /** The last exchange in the request's chain of redirects. */
  last: Exchange;
}

function getClicks({ lanes, exchanges }: RoundRecord): Click[] {
  return lanes.flatMap(({ visit }) => {
    const chain = exchanges.filter(
      (exchange) => exchange.visit === visit && exchange.role !== 'resource',
    );
    const [request] = chain;
    return request ? { request, last: chain.at(-1) ?? request } : [];
  });
}

const getLines = (text: string): string[] => text.split('\n').filter((line) => line.trim());

/** The tester's page text, or else the response body. Lines that `beside` lacks are highlighted. */
function Said({ click, beside }: { click: Click; beside?: Click }): VNode | null {
  const { shown } = click.request;
  const body = click.last.response?.body;
  if (!shown)
    return body ? (
      <ResponseText body={body} marks={[]} beside={beside?.last.response?.body} />
    ) : null;
  const other = new Set(getLines(beside?.request.shown ?? shown));
  return (
    <div
      class="wire page-text"
      tabIndex={0}
      role="group"
      aria-label={`The page of ${click.request.user}`}
    >
      {getLines(shown).map((line) => (
        <div class={other.has(line) ? undefined : 'offending'}>{line}</div>
      ))}
    </div>
  );
}

function Side(props: { click: Click; beside?: Click; target: string }): VNode {
  const { user, request, response, failure } = props.click.request;
  const name = formatRequestName(
    { ...request, text: request.body.text },
    new URL(props.target).origin,
  );
  return (
    <article class="side">
      <div class="row side-head">
        <b>{user}</b>
        <code class="muted small grow">{name}</code>
        <StatusBadge status={response?.status} />
      </div>
      <Said {...props} />
      <Notice tone="fail">{failure?.message}</Notice>
    </article>
  );
}

function Release({ round, report }: { round: RoundRecord; report: Report }): VNode {
  const DropButton = useContext(RoundSourceContext)?.DropButton;
  const clicks = getClicks(round);
  return (
    <>
      <div class="row">
        <h3 class="grow">
          Release {round.number}: {round.kind === 'race' ? 'together' : 'one at a time'}
        </h3>
        {DropButton && <DropButton id={report.id} round={round} />}
      </div>
      <div class="pair">
        {clicks.map((click, index) => (
          <Side
            key={click.request.id}
            click={click}
            beside={clicks.at(index - 1)}
            target={report.target}
          />
        ))}
      </div>
    </>
  );
}

/** What each tester's page showed after their click, in a manual run. */
export function Responses({ report }: { report: Report }): VNode {
  const [all, showAll] = useState(false);
  const getNumbers = (list: { number: number }[]): number[] => list.map(({ number }) => number);
  const together = getNumbers(report.rounds);
  const inTurn = getNumbers([
    ...(report.control ? [report.control] : []),
    ...(report.checks ?? []),
  ]);
  const latest = [...together.slice(-1), ...inTurn.slice(-1)];
  const every = [...together, ...inTurn].sort((a, b) => a - b);
  const numbers = all ? every : latest;
  const readings = useRounds(report.id, numbers);
  return (
    <Card title="Responses">
      {numbers.map((number) => {
        const { round, error } = readings.get(number) ?? {};
        return (
          <div key={number} class="stack tight">
            {round && <Release round={round} report={report} />}
            <Notice tone="fail">{error}</Notice>
          </div>
        );
      })}
      {numbers.length < every.length && (
        <div class="row">
          <button class="quiet" onClick={() => showAll(true)}>
            Show all {every.length} releases
          </button>
        </div>
      )}
    </Card>
  );
}
