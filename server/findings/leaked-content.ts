import type { Exchange, RoundRecord } from '../../protocol/records.ts';
import type { Finding } from '../../protocol/report.ts';
import type { Context, Rule } from './context.ts';
import type { CookieHistory } from './cookies/cookie-history.ts';
import { Occasions } from './occasions.ts';
import { KnownLeaks } from './text/known-leaks.ts';
import { type LeakFinder, SHARED_DOCUMENT, type TextOwnership } from './text/leak.ts';
import { LearnedLeaks } from './text/learned-leaks.ts';
import { MovedText } from './text/moved-text.ts';
import type { Pages } from './text/pages.ts';
import { getPage } from './visits.ts';
import { formatRequestLine } from './format-text.ts';

const CAUSE =
  'Usually the current user, or a store used in rendering, is kept in a variable that requests share.';
const SEQUENTIAL_CAUSE =
  'Usually a cache stores a personal page, or a store outlives its request. It needs no overlap.';
const INCONCLUSIVE_REASON = 'The run has not settled whether that text is meant for everyone.';
const SHARED_REMARK = 'Every reader is shown that text, as in a shared document.';
/** Sub-resources may have a new path each time. */
const MAX_ENTRIES = 500;

interface Entry {
  finder: LeakFinder;
  ground: string;
  page: string;
  occasions: Occasions;
  message: string;
}

function getFinding(page: string, entries: Entry[]): Finding[] {
  const by = Map.groupBy(entries, ({ finder, ground }) => finder.getSeverity(ground));
  const severity = by.has('fail') ? 'fail' : 'note';
  const chosen = by.get(severity) ?? [];
  if (!chosen[0]) return [];
  const { message } = chosen[0];
  const isShared = chosen.every(({ ground }) => ground === SHARED_DOCUMENT);
  const occasions = Occasions.merge(chosen.map((entry) => entry.occasions));
  return [
    occasions.toFinding(page, {
      kind: 'leaked-content',
      severity,
      message:
        severity === 'fail'
          ? message
          : `${message} ${isShared ? SHARED_REMARK : INCONCLUSIVE_REASON}`,
      ...(severity === 'note' && !isShared && { unsettled: true }),
      cause: occasions.sequential ? SEQUENTIAL_CAUSE : CAUSE,
    }),
  ];
}

/** Each user's last response from each page, to set beside a leak of their text. */
function getResponses(round: RoundRecord): Map<string, Exchange> {
  return new Map(
    round.exchanges.map((exchange) => [`${getPage(exchange)}\n${exchange.user}`, exchange]),
  );
}

/** A user was shown another's private text, though the cookies are right. */
export function leakedContent(
  cookieHistory: CookieHistory,
  context: Context,
  pages: Pages,
): Required<Rule> & { listOwnedTexts(): TextOwnership[] } {
  const finders: LeakFinder[] = [new KnownLeaks(context, pages), new LearnedLeaks(context, pages)];
  const entries = new Map<string, Entry>();
  /** Users whose sessions were mixed up, so that the control round had them as someone else. */
  const misplaced = new Set<string>();

  for (const finder of finders) finder.prepare();

  return {
    add(round) {
      for (const exchange of round.exchanges)
        if (cookieHistory.isBorrowed(exchange)) misplaced.add(exchange.user);
      // Until the others have signed in, nobody can be shown their names.
      if (round.kind === 'setup') return;
      let responses: Map<string, Exchange> | undefined;
      const moved = new MovedText(round.exchanges, context, pages);
      for (const [index, finder] of finders.entries()) {
        for (const { exchange, owner, text, ground } of finder.findLeaks(round, moved)) {
          const page = getPage(exchange);
          const id = [index, page, ground].join('\n');
          if (cookieHistory.isBorrowed(exchange) || exchange.phase === 'login') continue;
          if (entries.size >= MAX_ENTRIES && !entries.has(id)) continue;
          const { occasions } = entries.getOrInsertComputed(id, () => ({
            finder,
            ground,
            page,
            occasions: new Occasions(),
            message: `${formatRequestLine(exchange)} showed ${exchange.user} text that belongs to ${owner}.`,
          }));
          responses ??= getResponses(round);
          const exchanges = [exchange, responses.get(`${page}\n${owner}`)];
          occasions.record(round, { users: [exchange.user, owner], exchanges, marks: [text] });
        }
      }
    },
    listOwnedTexts: () => finders.flatMap((finder) => finder.listOwnedTexts()),
    *settle() {
      for (const finder of finders) if (finder.confirm) yield* finder.confirm();
    },
    findings() {
      const trusted = [...entries.values()].filter(
        ({ finder, occasions }) =>
          finder instanceof KnownLeaks || ![...occasions.users].some((user) => misplaced.has(user)),
      );
      const all = [...Map.groupBy(trusted, ({ page }) => page)].flatMap(([page, ownEntries]) =>
        getFinding(page, ownEntries),
      );
      // One unsettled note is enough, however many pages show the text.
      const note =
        all.find(({ unsettled }) => unsettled) ?? all.find(({ severity }) => severity === 'note');
      return all.filter((finding) => finding.severity === 'fail' || finding === note);
    },
  };
}
