import { setTimeout as sleep } from 'node:timers/promises';
import { getErrorMessage } from '../../../protocol/errors.ts';
import type { PageAction, Performed, TypedText } from '../../../protocol/page-action.ts';
import {
  BEFORE_FIELDS,
  type PageSurvey,
  normalizeText,
  showsText,
} from '../../../protocol/page-script.ts';
import { settlesWithin } from '../../support/waiting.ts';
import { ActionFault, type Controls } from './controls.ts';
import { PageRequests } from './page-requests.ts';
import { askFrames, pollPage } from './page-script.ts';
import { signIn } from './sign-in.ts';
import { useElement } from './use-element.ts';

const WAITS: PageAction['kind'][] = ['pause', 'waitForText', 'waitForRequest'];
/** A page may wait at the gate for the other tabs, on top of the time that the target takes. */
const HELD_MS = 30_000;
/** How long a page may take over its images and frames before it is used without them. */
const LOAD_MS = 10_000;
/**
 * The gap between the two presses of a double click. With no gap, a browser submits a form once.
 */
const DOUBLE_CLICK_MS = 100;
const STEADY_MS = 150;
const CHANGING_MS = 2000;
const TEXT_CHARS = 500_000;
/**
 * Navigation errors to ignore: a download, an empty response, or a page that navigated away. In
 * each case the gate has recorded the target's response.
 */
const ANSWERED =
  /ABORTED|NO_CONTENT|ERROR_RESPONSE|RESPONSE_CODE|Download is starting|interrupted by another/i;

/** Does a scenario's page steps in one tab of a real browser. */
export class PageActions {
  private readonly controls: Controls;
  private readonly requests: PageRequests;
  private url = '';
  /** Incremented when the tab is recalled, which cancels any remaining actions. */
  private generation = 0;

  constructor(controls: Controls) {
    this.controls = controls;
    this.requests = new PageRequests(controls);
  }

  cancel(): void {
    this.generation++;
  }

  /** Stops at the first action that cannot be done. */
  async perform(actions: PageAction[], waitMs: number): Promise<Performed> {
    const typedTexts: TypedText[] = [];
    const generation = ++this.generation;
    const controls = {
      ...this.controls,
      frames: () => (generation === this.generation ? this.controls.frames() : []),
    };
    for (const [at, action] of actions.entries()) {
      try {
        if (generation !== this.generation) throw new ActionFault('The round ended first.');
        if (!WAITS.includes(action.kind)) this.requests.restart();
        if (action.kind === 'fill') {
          const { isPassword = false } = await useElement(controls, action, waitMs);
          typedTexts.push({ element: action.element, text: action.text, isPassword });
        } else await this.do(action, controls, waitMs);
      } catch (error) {
        const message =
          error instanceof ActionFault
            ? error.message
            : `The browser failed: ${getErrorMessage(error).split('\n')[0]}`;
        return { fault: { action: at, message: message.slice(0, 2000) }, typedTexts };
      }
    }
    return { typedTexts };
  }

  /** The text that a screenshot would show now. Null if no frame answers. */
  async readVisibleText(): Promise<string | null> {
    const answers = await askFrames(this.controls, 'textWithFields');
    if (answers.length === 0) return null;
    return answers.map(({ answer }) => answer.slice(0, TEXT_CHARS)).join('\n');
  }

  /**
   * What the page shows, and what its fields hold, once it has stopped changing or after a while.
   */
  async readText(): Promise<string | null> {
    let text = await this.text();
    await pollPage(CHANGING_MS, async () => {
      const before = text;
      await sleep(STEADY_MS);
      text = await this.text();
      return (text !== null && text === before) || undefined;
    });
    if (text === null) return null;
    const lines = (await askFrames(this.controls, 'lines')).flatMap(({ answer }) => answer);
    const fields = lines.flatMap((line) => (line.place.endsWith(' field') ? line.text : []));
    const all = fields.length > 0 ? text + BEFORE_FIELDS + fields.join('\n') : text;
    return all.slice(0, TEXT_CHARS);
  }

  async survey(): Promise<PageSurvey | null> {
    const text = (await this.text())?.slice(0, TEXT_CHARS) ?? '';
    const frames = (await askFrames(this.controls, 'survey')).map(({ answer }) => answer);
    return frames[0] ? { ...frames[0], text, links: frames.flatMap(({ links }) => links) } : null;
  }

  private async do(action: PageAction, controls: Controls, waitMs: number): Promise<void> {
    const { requests } = this;
    switch (action.kind) {
      case 'open':
        return this.open(action.url, waitMs);
      case 'pause':
        return sleep(action.ms, undefined, { ref: false });
      case 'waitForText':
        return this.waitForText(action.text, waitMs);
      case 'waitForRequest': {
        if (await pollPage(waitMs, () => requests.hasAnswered(action.pattern) || undefined)) return;
        const made = requests.names().join(', ') || 'no request';
        throw new ActionFault(`The page got no answer to ${action.pattern}. It made ${made}.`);
      }
      case 'signIn':
        return signIn(
          { controls, requests, reopen: () => this.open(this.url, waitMs) },
          action,
          waitMs,
        );
      case 'press':
        if (action.element !== undefined) await useElement(controls, action, waitMs);
        return controls.press(action.key);
      case 'click':
        await useElement(controls, action, waitMs);
        if (!action.double) return;
        await sleep(DOUBLE_CLICK_MS);
        return controls.clickAgain();
      default:
        await useElement(controls, action, waitMs);
    }
  }

  private async open(url: string, waitMs: number): Promise<void> {
    this.url = url;
    try {
      await this.controls.open(url, waitMs + HELD_MS);
    } catch (error) {
      if (!ANSWERED.test(getErrorMessage(error))) throw error;
    }
    const loaded = `document.readyState === 'complete' || new Promise((done) => addEventListener('load', () => done()))`;
    await settlesWithin(LOAD_MS, Promise.resolve(this.controls.frames()[0]?.evaluate(loaded)));
  }

  private async waitForText(expectedText: string, waitMs: number): Promise<void> {
    let text = '';
    if (
      await pollPage(
        waitMs,
        async () => showsText((text = (await this.text()) ?? text), expectedText) || undefined,
      )
    )
      return;
    const start = normalizeText(text);
    throw new ActionFault(
      `The page never showed "${expectedText}". It shows "${start.slice(0, 200)}${start.length > 200 ? '…' : ''}".`,
    );
  }

  private async text(): Promise<string | null> {
    const answers = await askFrames(this.controls, 'text');
    return answers.length > 0 ? answers.map(({ answer }) => answer).join('\n') : null;
  }
}
