import { setFlagsFromString } from 'node:v8';

const FLAG = '--heap-growing-percent';

/**
 * Makes V8 collect garbage once the heap has grown by 30%, unless Node was started with the flag.
 * By default it may grow fourfold, and a large run fills that with finished rounds. The setting
 * affects the whole process, so the library must not call this.
 */
export function collectEarly(): void {
  const isGiven = process.execArgv.some((flag) => flag.replaceAll('_', '-').startsWith(FLAG));
  if (!isGiven) setFlagsFromString(`${FLAG}=30`);
}
