import { getPriority, setPriority } from 'node:os';

/** Keeps other processes from taking this thread's core. It needs root, or CAP_SYS_NICE. */
export function raisePriority(): () => void {
  try {
    const expected = getPriority();
    setPriority(-20);
    return () => setPriority(expected);
  } catch {
    return () => undefined;
  }
}
