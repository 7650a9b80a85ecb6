import { setTimeout as sleep } from 'node:timers/promises';
import {
  PAGE_LINES,
  type PageActivity,
  type PageLine,
  getRequestKey,
} from '../../../protocol/hurry.ts';
import type { Controls } from './controls.ts';
import { OpenRequests } from './open-requests.ts';
import { askFrames, getScriptSource } from './page-script.ts';

const STEADY_MS = 20;
const MAX_READS = 8;

type Requests = PageActivity['requests'];

/** Merges the lists. Each request appears as many times as in the list that has the most of it. */
function getUnion(lists: Requests[]): Requests {
  const max = new Map<string, Requests>();
  for (const [name, like] of lists.flatMap((list) => [...Map.groupBy(list, getRequestKey)])) {
    if (like.length > (max.get(name)?.length ?? 0)) max.set(name, like);
  }
  return [...max.values()].flat();
}

/** Tells what a tab's page is waiting for, and how it ended, in all of its frames. */
export class PageWatcher {
  private readonly controls: Controls;
  private readonly requests: OpenRequests;

  private constructor(controls: Controls) {
    this.controls = controls;
    this.requests = new OpenRequests(controls);
  }

  static async start(controls: Controls): Promise<PageWatcher> {
    await controls.addScript(getScriptSource('watch'));
    return new PageWatcher(controls);
  }

  forgetRequests(): void {
    this.requests.forget();
  }

  async activity(maxMs: number): Promise<PageActivity | null> {
    // List requests before reading the timers too, or a response that arrives just after is missed.
    const before = this.requests.list();
    const frames = (await askFrames(this.controls, 'activity', maxMs)).map(({ answer }) => answer);
    if (frames.length === 0) return null;
    // The page learns of its fetches first, but only the driver sees script and frame requests.
    const lists = [before, this.requests.list(), frames.flatMap(({ requests }) => requests)];
    return {
      pending: frames.some(({ pending }) => pending),
      lastMs: Math.max(...frames.map(({ lastMs }) => lastMs)),
      requests: getUnion(lists),
    };
  }

  /** Reads the page's lines until two reads agree, or `MAX_READS` times if it keeps changing. */
  async lines(): Promise<PageLine[] | undefined> {
    let lines = await this.read();
    for (let reads = 1; reads < MAX_READS; reads++) {
      const before = JSON.stringify(lines);
      await sleep(STEADY_MS);
      lines = await this.read();
      if (lines && JSON.stringify(lines) === before) break;
    }
    return lines;
  }

  private async read(): Promise<PageLine[] | undefined> {
    const frames = await askFrames(this.controls, 'lines');
    return frames[0] && frames.flatMap(({ answer }) => answer).slice(0, PAGE_LINES);
  }
}
