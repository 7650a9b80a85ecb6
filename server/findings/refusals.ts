// Responses that say no without a status that does.
import { getHeaderValue } from '../../protocol/headers.ts';
import type { Exchange } from '../../protocol/records.ts';
import { isWrite } from '../../protocol/request-kind.ts';
import { type Field, formatField } from './bodies/fields.ts';
import { readBody } from './bodies/read-body.ts';
import { isSignInPage } from '../support/auth-requests.ts';
import { getBodyText } from '../support/exchange.ts';

/** A response that has none of these has no error either, and need not be read. */
const ERROR_WORD =
  /err|exception|fault|danger|false|traceback|failed|SQLSTATE|grpc-status|\$RX|\dE?:E|\[closed|^44/i;
/** Out of sight, only data counts, and not a message that a script keeps ready. */
const ERROR_LABEL = /(?:^|\.)(?:(?:err|exception|fault|ok$|succe)[^(]*$|\$RX)/i;
/** A response that says more than this may rightly report errors, as a page of logs does. */
const BRIEF_FIELDS = 25;
const LONGEST_CHARS = 300_000;

function getErrors(exchange: Exchange): { errors: Field[]; isBrief: boolean } {
  const text = getBodyText(exchange);
  if (text.length > LONGEST_CHARS || !ERROR_WORD.test(text)) return { errors: [], isBrief: false };
  const { all } = readBody(
    text,
    getHeaderValue(exchange.response?.headers ?? [], 'content-type') ?? '',
  );
  const errors = all.filter(({ error }) => error);
  return { errors, isBrief: all.length - errors.length <= BRIEF_FIELDS };
}

/**
 * What a served request was told in place of a success, if that is plain without a baseline.
 * `earlier` are the pages that came before it, whose errors are part of the furniture.
 */
export function findRefusal(
  first: Exchange,
  last: Exchange,
  earlier: Exchange[],
): string | undefined {
  if (isSignInPage(first, last)) return 'the sign-in page';
  if (!isWrite(first) && getBodyText(last).length > LONGEST_CHARS / 30) return undefined;
  const { errors, isBrief } = getErrors(last);
  const explicitErrors = errors.filter(({ hidden, label }) =>
    hidden ? isBrief && ERROR_LABEL.test(label) : isBrief || (isWrite(first) && first === last),
  );
  if (explicitErrors.length === 0) return undefined;
  const baseline = new Set(
    earlier.flatMap((item) => getErrors(item).errors).map(({ text }) => text),
  );
  const error = explicitErrors.find(({ text }) => !baseline.has(text));
  return error && `an error inside its ${last.response?.status} ("${formatField(error)}")`;
}
