// Responses often echo values that the round sent. Each such value is replaced with the name of the
// field that sent it, so that responses can be compared across rounds and users.
import { type Exchange, isAppRequest } from '../../../protocol/records.ts';
import { isWrite } from '../../../protocol/request-kind.ts';
import { getSentValues } from '../credentials.ts';
import { Phrases } from '../text/phrases.ts';

export interface Echo {
  text: string;
  /** Replaces the echoed value. It has no digit, so that it is part of the template. */
  mark: string;
  /** Whether a raced request sent it. False for a user's name, and for what an `after` step asks for. */
  isSent: boolean;
  user: string;
}

/** The values that are distinctive enough to look for. Shorter ones appear in responses by chance. */
const DISTINCT = /^(?:(?=.*\p{L}).{2,500}|\d{6,})$/su;
const CONSTANT = /^(?:true|false|null|on|off|yes|no)$/i;
/** It sorts before every other mark, so it wins when a raced request sent the same value. */
export const QUERY_MARK = '‹ ?›';

const createMark = (...parts: (string | number)[]): string =>
  `‹${parts.join(' ').replace(/\d/g, (digit) => 'abcdefghij'.charAt(Number(digit)))}›`;

export const removeMarks = (text: string): string => text.replace(/‹[^›]*›/g, '');

function findExchangeEchoes(exchange: Exchange): Echo[] {
  const { user, step, phase, role } = exchange;
  if (phase === 'after' && role === 'step') {
    return getSentValues(exchange).map(([, text]) => ({
      text,
      user,
      isSent: false,
      mark: QUERY_MARK,
    }));
  }
  if (phase !== 'race' || !(role === 'step' || (isAppRequest(exchange) && isWrite(exchange))))
    return [];
  // A page's own request, such as an autosave, is not in every round, so its marks sort after the steps'.
  const sender = role === 'step' ? step : `page ${step}`;
  return [
    ...getSentValues(exchange).map(([name, text]) => {
      return { text, user, isSent: true, mark: createMark('', sender, name) };
    }),
    { text: user, user, isSent: false, mark: createMark('', 'user') },
  ];
}

export const findEchoes = (exchanges: Exchange[]): Echo[] =>
  exchanges
    .flatMap(findExchangeEchoes)
    .filter(({ text }) => DISTINCT.test(text) && !CONSTANT.test(text));

export class Echoes {
  private readonly list: () => Echo[];
  private listed: Echo[] | undefined;
  private phrases: Phrases<Echo> | undefined;

  /** `list` is called on first use, since most rounds of a long run are never read. */
  constructor(list: () => Echo[] = () => []) {
    this.list = list;
  }

  get all(): Echo[] {
    return (this.listed ??= this.list());
  }

  /** The same values, with marks that distinguish one user's from another's. */
  splitByUser(): Echoes {
    return new Echoes(() =>
      this.all.map((echo) =>
        echo.mark === QUERY_MARK ? echo : { ...echo, mark: createMark(echo.user) + echo.mark },
      ),
    );
  }

  /** The text with its marks, and what they stand for. */
  mark(text: string): { marked: string; echoes: Echo[] } {
    this.phrases ??= new Phrases(this.all.map((echo) => [echo.text, echo]));
    let [marked, end] = ['', 0];
    const echoes = this.phrases.findMatches(text).map((match) => {
      const echo = match.values.reduce((a, b) => (b.mark < a.mark ? b : a));
      marked += text.slice(end, match.start) + echo.mark;
      end = match.end;
      return echo;
    });
    return { marked: marked + text.slice(end), echoes };
  }
}
