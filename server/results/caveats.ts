import { getHeaderValue } from '../../protocol/headers.ts';
import { type Exchange, isAppRequest, type RoundRecord } from '../../protocol/records.ts';
import { isScript, isLongPollUrl } from '../../protocol/request-kind.ts';
import { formatRequestName } from '../../protocol/request-name.ts';
import { type Attempt, getAttempts } from './attempts.ts';
import { explainFailure } from './explain-failure.ts';

/** So that one kind of warning does not crowd out the rest. */
const NAMED_A_ROUND = 3;

/** What a round left unchecked, in words that are the same from round to round. */
export function getCaveats(round: RoundRecord, target: string): string[] {
  const { origin } = new URL(target);
  const about = (
    partial: (exchange: Exchange) => boolean,
    what: (exchange: Exchange) => string,
  ): string[] => {
    const all = round.exchanges
      .filter(partial)
      .map(
        (exchange) =>
          `The response to ${formatRequestName(exchange.request, origin)} ${what(exchange)}`,
      );
    const different = [...new Set(all)].sort();
    const named = different.slice(0, NAMED_A_ROUND);
    return different.length > named.length ? [...named, MORE] : named;
  };
  // A round that does not count has a reason of its own.
  const attempts = round.counted ? getAttempts(round) : [];
  return [
    ...about(
      ({ response }) => response?.body.partial === 'limit',
      () => 'was past the recording limit, so it was only partly checked.',
    ),
    ...about(
      ({ response }) => response?.body.partial === 'encoding',
      (item) => {
        const [cause, fix] = explainUnread(item);
        return `${cause}, so only its headers were checked. ${fix}`;
      },
    ),
    ...about(wasCutOff, (item) =>
      /^(GET|HEAD)$/.test(item.request.method) ? CUT_OFF : `${CUT_OFF} ${LONGER}`,
    ),
    ...about(isLongPoll, () => 'did not come, so the request was taken for a long poll.'),
    ...attempts.map(getLoss).filter((caveat) => caveat !== false),
    ...(round.exchanges.some((exchange) => isUnloadedScript(exchange, origin)) ? [UNLOADED] : []),
  ];
}

const MORE = 'More responses were only partly checked.';

const CUT_OFF = 'had not ended when its step did, so only its start was checked.';
const LONGER = 'If it does end, raise --timeout.';

/**
 * Whether the gate cut the response off. One that the target broke off is an error of the target's.
 */
function wasCutOff(exchange: Exchange): boolean {
  const { response, failure, message } = exchange;
  if (!response || response.status === 101 || message || !isAppRequest(exchange)) return false;
  return response.body.partial === 'cut' && failure?.kind === 'abandoned';
}

function isLongPoll({ app, request, response, sentMs, failure }: Exchange): boolean {
  const isOpen = app && !response && sentMs !== null && failure?.kind === 'abandoned';
  return isOpen === true && request.method === 'GET' && isLongPollUrl(request.url);
}

const UNLOADED =
  'A round ended while a page was still loading its scripts, so what those ask for was not raced. ' +
  'Name such a request in "until".';

function isUnloadedScript({ phase, request, failure }: Exchange, origin: string): boolean {
  const { url, headers } = request;
  if (phase !== 'race' || !failure?.outlastedRound) return false;
  return url.startsWith(`${origin}/`) && isScript({ url, headers });
}

/** The cause and the fix, for a body that could not be decoded. */
export function explainUnread({ response }: Exchange): [string, string] {
  const coding = getHeaderValue(response?.headers ?? [], 'content-encoding') ?? '';
  if (/dc[bz]/i.test(coding)) {
    return ['is compressed with a shared dictionary', 'Turn that off for the test.'];
  }
  return ['was wrongly encoded', "Check the target's Content-Encoding."];
}

function getLoss({ fate, status, failure, origin }: Attempt): string | false {
  if (fate === 'deflected') return `The target turned some requests away with ${status}.`;
  if (fate === 'early') return 'The target answered some requests before they were whole.';
  return (
    fate === 'failed' && !!failure && `Some requests failed. ${explainFailure(failure, origin)}`
  );
}
