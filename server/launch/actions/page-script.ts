import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { PageScript } from '../../../protocol/page-script.ts';
import { getPackagePath } from '../../support/paths.ts';
import { settlesWithin } from '../../support/waiting.ts';
import type { Controls, Frame } from './controls.ts';

const POLL_MS = 30;
/** A frame that is in mid-navigation answers nothing until it has arrived. */
const ANSWER_MS = 3000;

type Method = keyof PageScript;
type Result<Name extends Method> = ReturnType<PageScript[Name]>;

let bundle: string | undefined;

/**
 * The source code for one call to the page script. Code that a driver evaluates is exempt from the
 * page's Content Security Policy.
 */
export function getScriptSource<Name extends Method>(
  name: Name,
  ...parameters: Parameters<PageScript[Name]>
): string {
  bundle ??= readFileSync(getPackagePath('dist/public/page.js'), 'utf8');
  return `(() => {${bundle}\nreturn startgate.${name}(...${JSON.stringify(parameters)}); })()`;
}

export async function callPageScript<Name extends Method>(
  frame: Frame,
  name: Name,
  ...parameters: Parameters<PageScript[Name]>
): Promise<Result<Name>> {
  return (await frame.evaluate(getScriptSource(name, ...parameters))) as Result<Name>;
}

/** The answers of those frames that can give one now, the page's own first. */
export async function askFrames<Name extends Method>(
  controls: Controls,
  name: Name,
  ...parameters: Parameters<PageScript[Name]>
): Promise<{ frame: Frame; answer: Result<Name> }[]> {
  const asked = controls.frames().map(async (frame) => {
    const asking = callPageScript(frame, name, ...parameters).then(
      (answer) => [{ frame, answer }],
      () => [],
    );
    return (await settlesWithin(ANSWER_MS, asking)) ? asking : [];
  });
  return (await Promise.all(asked)).flat();
}

/** Tries until `attempt` gives something, or `ms` are up. */
export async function pollPage<T>(
  ms: number,
  attempt: () => Promise<T | undefined> | T | undefined,
): Promise<T | undefined> {
  const end = performance.now() + ms;
  for (let pause = POLL_MS; ; pause = Math.min(pause * 1.3, 5 * POLL_MS)) {
    const result = await attempt();
    if (result !== undefined || performance.now() >= end) return result;
    await sleep(pause);
  }
}
