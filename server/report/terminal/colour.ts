import { styleText } from 'node:util';
import type { Verdict } from '../../../protocol/report.ts';

const STYLES = ['bold', 'dim', 'red', 'green', 'yellow', 'cyan'] as const;

export type Palette = Record<(typeof STYLES)[number], (text: string) => string>;

export function createPalette(colour: boolean): Palette {
  // The caller has checked its own stream, which need not be `process.stdout`.
  const options = { validateStream: false };
  const entries = STYLES.map((style) => [
    style,
    (text: string) => (colour ? styleText(style, text, options) : text),
  ]);
  return Object.fromEntries(entries) as Palette;
}

const PAINT = { found: 'red', clean: 'green', inconclusive: 'yellow', unchecked: 'cyan' } as const;

export function formatVerdictHeading(verdict: Verdict, colours: Palette): string {
  return colours.bold(colours[PAINT[verdict]](verdict.toUpperCase()));
}

/** `NO_COLOR` wins, then `FORCE_COLOR`; otherwise only a terminal gets colour. */
export function useColour(stream: { isTTY?: boolean }, env: NodeJS.ProcessEnv): boolean {
  if (env.NO_COLOR) return false;
  if (env.FORCE_COLOR) return !['0', 'false'].includes(env.FORCE_COLOR);
  return stream.isTTY === true && env.TERM !== 'dumb';
}
