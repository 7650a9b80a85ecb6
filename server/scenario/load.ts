import { existsSync, statSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { InputError } from '../../protocol/errors.ts';
import { LIMITS } from '../../protocol/limits.ts';
import { exportFormat, TELLING_CHARS } from '../../protocol/request-export.ts';
import { parseScenario } from './parse.ts';
import { escapeBraces } from './placeholders.ts';
import { toPrintable } from './quote.ts';
import type { Scenario } from './read-scenario.ts';
import { peekText, readText } from './read-text.ts';
import { findSecretsInCredentials, findSecretsInQuery } from './secrets.ts';
import type { RequestStep } from './types.ts';
import { parseUrl, retargetAddress } from './url.ts';

const PATH_START = /^([.~\\]|\/(?!\/)|[a-z]:[\\/])/i;
/** A scheme, or a first segment that could be a host. */
const URL_START = /^(localhost|\d+(\.\d+){3}|[^/\\:]*(:[^/\\]*|\.\p{L}{2,}))\//iu;

/** The scenario that the argument of `startgate run` stands for: a file, or a URL. */
export function loadScenario(
  argument: string,
  env: Record<string, string | undefined>,
  target?: string,
): Scenario {
  const file = existsSync(argument) ? argument : argument.trim();
  if (!isFile(file)) return createScenarioFromUrl(argument, target);
  // What is read from a pipe cannot be read again.
  const isPlain = existsSync(file) && statSync(file).isFile();
  const format = isPlain && exportFormat(peekText(file, TELLING_CHARS));
  if (format) {
    const what = format === 'har' ? 'a HAR' : 'a cURL command';
    throw new InputError(
      `${toPrintable(file)} is ${what}, not a scenario. Make one from it with: startgate init --from ${toPrintable(file)}`,
    );
  }
  const text = readText(file, LIMITS.scenarioBytes);
  return parseScenario(text, {
    title: basename(file),
    directory: dirname(resolve(file)),
    env,
    target,
  });
}

/** A race of one GET. */
export function createScenarioFromUrl(text: string, target?: string): Scenario {
  const { url, authorization, moved } = retargetAddress(parseUrl(text), target);
  const template = escapeBraces(url);
  const secrets = new Set([
    ...findSecretsInCredentials(authorization),
    ...findSecretsInQuery(template),
  ]);
  return {
    input: { target: template, race: [{ get: template }] },
    title: url,
    target: url,
    ...(authorization && { authorization }),
    ...(moved && { moved }),
    headers: [],
    login: [],
    reset: [],
    before: [],
    race: [getStep(template)],
    after: [],
    minUsers: 1,
    shared: [],
    private: [],
    accept: [],
    thresholds: [],
    sessionCookies: [],
    ignoreCookies: [],
    ignore: [],
    secrets: [...secrets].filter(Boolean).sort(),
  };
}

export function getStep(url: string): RequestStep {
  return {
    kind: 'request',
    method: 'GET',
    url,
    headers: [],
    capture: [],
    times: 1,
    delayMs: [0, 0],
  };
}

/** Whether a command's argument is meant as a file, and not as a URL. */
export function isFile(argument: string): boolean {
  if (PATH_START.test(argument)) return true;
  if (existsSync(argument) && !statSync(argument).isDirectory()) return true;
  return /\.(ya?ml|json|csv|txt|har|curl)$/i.test(argument) && !URL_START.test(argument);
}
