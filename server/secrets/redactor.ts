import type { StorageState } from '../../protocol/launched-user.ts';
import type { TypedText } from '../../protocol/page-action.ts';
import type { Exchange, RoundRecord } from '../../protocol/records.ts';
import type { Evidence, Finding, Report } from '../../protocol/report.ts';
import { learnScenario } from './learn-scenario.ts';
import { learnStorageState } from './learn-storage.ts';
import { mapFields, mapTexts, type TextMapper } from './map-texts.ts';
import { redactDatabaseEvidence } from './redact-database.ts';
import { createExchangeRedactor, createIdentifierRedactor, redactUrl } from './redact-exchange.ts';
import { redactFills } from './redact-fills.ts';
import { redactScenario } from './redact-scenario.ts';
import { holdsSecret, mayShowSecret } from './shown-secrets.ts';
import { type FillTemplate, TypedTexts } from './typed-texts.ts';
import { isDistinctive } from './value-shapes.ts';
import { Vault } from './vault.ts';

/** Replaces secrets by fingerprints. It returns copies, and never changes what it is given. */
export interface Redactor {
  /** Remembers a secret for the whole run. */
  add(secret: string): void;
  /** Like `add`, for a cookie's value, unless that is ordinary text such as a language or a URL. */
  addCookie(value: string): void;
  addStorageState(state: StorageState): void;
  /** Records what a tab typed. Until then, a scenario's `fill` text is hidden as a possible password. */
  addTypedText(typed: TypedText): void;
  /** Learns the round's secrets, then redacts it. Yields the fraction done after each exchange. */
  round(record: RoundRecord): Generator<number, RoundRecord>;
  findings(findings: Finding[]): Finding[];
  report(report: Report): Report;
  /** The latest `report` again, if what was learned since then changes its scenario. */
  refreshReport(): Report | undefined;
  text(text: string): string;
}

const same = <T>(value: T): T => value;
const ignore = (): undefined => undefined;
/** Changes nothing, except that screenshots lose the page text that they carry. */
const KEEPING_MAPPER: TextMapper = {
  text: same,
  identifier: same,
  exchange: same,
  keepsScreenshot: () => true,
};
const keepSecrets = <T>(value: T): T => mapTexts(value, KEEPING_MAPPER);

export function createRedactor(options: { secrets: string[]; keep: boolean }): Redactor {
  if (options.keep) {
    return {
      add: ignore,
      addCookie: ignore,
      addStorageState: ignore,
      addTypedText: ignore,
      *round(record) {
        yield 1;
        return keepSecrets(record);
      },
      findings: keepSecrets,
      report: keepSecrets,
      refreshReport: ignore,
      text: same,
    };
  }
  const vault = new Vault();
  const typedTexts = new TypedTexts();
  /** The latest report, and what was known when it was redacted. */
  let latest: { original: Report; serial: number; hiddenFills: FillTemplate[] } | undefined;
  // Findings are redacted after every round, but their evidence seldom changes.
  let redactedEvidence = new WeakMap<Exchange, Exchange>();

  function pinned<T>(pinning: boolean, work: () => T): T {
    const earlier = vault.pinning;
    vault.pinning = pinning;
    try {
      return work();
    } finally {
      vault.pinning = earlier;
    }
  }

  function add(secret: string): void {
    const [, scheme, credentials] = /^(Basic|Bearer) +(\S+)$/i.exec(secret) ?? [];
    const base64 = Buffer.from(secret).toString('base64').replace(/=+$/, '');
    pinned(true, () => {
      if (scheme && credentials) vault.learnAuthorization(credentials, scheme);
      else vault.add(secret, ...(base64.length >= 8 ? [base64] : []));
    });
  }

  /** Learns secrets from our own messages, which quote request URLs and response excerpts. */
  function learnProse(sentence: string): string {
    if (!/[=:]|eyJ|_| /.test(sentence)) return sentence;
    vault.learnText(sentence, false);
    for (const [query] of sentence.matchAll(/\?\S+/g)) vault.learnText(query, true);
    return sentence;
  }

  const learner: TextMapper = {
    text: learnProse,
    identifier: same,
    keepsScreenshot: (pageText) => (vault.learnText(pageText, false), true),
    exchange(exchange) {
      if (!redactedEvidence.has(exchange)) vault.learnExchange(exchange);
      return exchange;
    },
  };

  const prose = (sentence: string): string => vault.hideCut(vault.hide(sentence));

  function createMapper(exchange: TextMapper['exchange']): TextMapper {
    return {
      text: prose,
      identifier: createIdentifierRedactor(vault),
      keepsScreenshot: (pageText) => !vault.isSecretShown(pageText),
      exchange,
    };
  }

  /** `hiddenFills` receives the `fill` texts that may be passwords. */
  function hideInScenario(source: string, hiddenFills: FillTemplate[] = []): string {
    const withoutFills = redactFills(source, (fill) => {
      const isHidden = typedTexts.mayBePassword(fill);
      if (isHidden) hiddenFills.push(fill);
      return isHidden;
    });
    return redactScenario(withoutFills, vault);
  }

  /** A mapper for evidence, which is kept until the run ends, so redacted exchanges are cached. */
  function evidenceMapper(): TextMapper {
    const redact = createExchangeRedactor(vault);
    return createMapper((exchange) => redactedEvidence.getOrInsertComputed(exchange, redact));
  }

  function* round(record: RoundRecord): Generator<number, RoundRecord> {
    const pinning = record.kind === 'setup';
    let steps = 0;
    const done = (): number => ++steps / (2 * record.exchanges.length);
    vault.forgetOldest();
    for (const { user } of [...record.lanes, ...record.exchanges]) vault.users.add(user);
    for (const exchange of record.exchanges) {
      pinned(pinning, () => vault.learnExchange(exchange));
      yield done();
    }
    for (const value of record.sessions.flatMap(({ held, issued }) => [held ?? '', ...issued])) {
      pinned(pinning, () => vault.learnCookie(value, true));
    }
    pinned(pinning, () => mapFields(record, learner, { exchanges: [], sessions: [] }));

    const redact = createExchangeRedactor(vault);
    const mapper = createMapper(redact);
    const exchanges: Exchange[] = [];
    for (const exchange of record.exchanges) {
      exchanges.push(redact(exchange));
      yield done();
    }
    const redacted = mapFields(record, mapper, {
      exchanges,
      sessions: record.sessions.map((cell) =>
        mapFields(cell, mapper, {
          held: cell.held && vault.fingerprint(cell.held),
          issued: cell.issued.map((value) => value && vault.fingerprint(value)),
        }),
      ),
    });
    for (const lane of redacted.lanes.filter(({ screenshot }) => screenshot !== undefined)) {
      const visitExchanges = redacted.exchanges.filter(({ visit }) => visit === lane.visit);
      if (visitExchanges.some(mayShowSecret)) delete lane.screenshot;
    }
    if (redacted.page?.lines.some(({ text }) => holdsSecret(text))) delete redacted.page.screenshot;
    return redacted;
  }

  function occasion(evidence: Evidence, aboutCookie: boolean, mapper: TextMapper): Evidence {
    const exchanges = mapTexts(evidence.exchanges, mapper);
    const headers = exchanges
      .flatMap(({ request, response }) => [...request.headers, ...(response?.headers ?? [])])
      .join('\n');
    const marks = evidence.marks.map((mark) => {
      // A short cookie value is replaced only in headers. Its mark must get the same fingerprint.
      const fingerprint = vault.fingerprint(mark);
      return aboutCookie && headers.includes(fingerprint) ? fingerprint : prose(mark);
    });
    return mapFields(evidence, mapper, { exchanges, marks });
  }

  /** Redacts a finding's id, which may include a page's path, which may contain a token. */
  function redactId({ id, kind, cookie }: Finding): string {
    if (cookie !== undefined || kind === 'threshold') return id;
    vault.learnText(id, false);
    return vault.hide(id, (hit) =>
      hit.start > kind.length && isDistinctive(hit.secret.text) ? hit : undefined,
    );
  }

  // Evidence is kept until the run ends, so the secrets in it must be as well.
  function findings(originals: Finding[]): Finding[] {
    if (originals.length === 0) return [];
    return pinned(true, () => {
      for (const user of originals.flatMap(({ users }) => users)) vault.users.add(user);
      const list = originals.map((finding) => redactDatabaseEvidence(finding, vault));
      for (const finding of list) mapFields(finding, learner, { scenario: '' });
      // Hide any value that a finding identifies as a session, whatever the target names it.
      for (const { evidence } of list.filter(({ kind }) =>
        /^(?:shared|swapped)-session$/.test(kind),
      )) {
        for (const mark of evidence.flatMap(({ marks }) => marks)) {
          if (!/\s/.test(mark)) vault.learnCookie(mark, false);
        }
      }
      const mapper = evidenceMapper();
      return list.map((finding) =>
        mapFields(finding, mapper, {
          id: redactId(finding),
          ...(finding.scenario && { scenario: hideInScenario(finding.scenario) }),
          evidence: finding.evidence.map((each) =>
            occasion(each, finding.cookie !== undefined, mapper),
          ),
        }),
      );
    });
  }

  function report(whole: Report): Report {
    redactedEvidence = new WeakMap();
    for (const { name } of whole.users) vault.users.add(name);
    if (whole.scenario !== latest?.original.scenario) {
      pinned(true, () => learnScenario(whole.scenario, vault));
    }
    for (const url of [whole.title, whole.target]) vault.learnText(url, true);
    mapFields(whole, learner, { findings: [], scenario: '', steps: [] });
    const mapper = evidenceMapper();
    const hiddenFills: FillTemplate[] = [];
    const redacted = mapFields(whole, mapper, {
      // A threshold's name is ours, and a user's must match the exchanges'.
      users: whole.users.map((user) =>
        mapFields(user, mapper, { name: mapper.identifier(user.name) }),
      ),
      thresholds: whole.thresholds.map((result) =>
        mapFields(result, mapper, { name: result.name }),
      ),
      findings: findings(whole.findings),
      title: redactUrl(whole.title, vault),
      target: redactUrl(whole.target, vault),
      scenario: hideInScenario(whole.scenario, hiddenFills),
    });
    latest = { original: whole, serial: vault.serial, hiddenFills };
    return redacted;
  }

  function refreshReport(): Report | undefined {
    if (!latest) return undefined;
    const { original, serial, hiddenFills } = latest;
    latest.serial = vault.serial;
    const isStale =
      hiddenFills.some((fill) => !typedTexts.mayBePassword(fill)) ||
      vault.hasNewSecret(original.scenario, serial);
    return isStale ? report(original) : undefined;
  }

  options.secrets.forEach(add);
  return {
    ...{ add, round, findings, report, refreshReport },
    addCookie: (value) => pinned(true, () => vault.learnCookie(value, false)),
    addStorageState: (state) => pinned(true, () => learnStorageState(state, vault)),
    addTypedText(typed) {
      typedTexts.add(typed);
      if (typed.isPassword) add(typed.text);
    },
    text: (untrusted) => prose(learnProse(untrusted)),
  };
}
