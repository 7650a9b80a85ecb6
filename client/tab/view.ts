import { CLICK_NOTICES } from '../../protocol/mirror-window.ts';
import type { SignInOffer, TabStatus } from '../../protocol/tab.ts';
import { unseen } from './identity.ts';

const SHOWN_MESSAGES = 50;

/** The tab's status and sign-in link, as last sent by the hub. */
const task: { status: TabStatus | null; signIn: SignInOffer | null } = {
  status: null,
  signIn: null,
};

/** Finds an element by id. A headless tab's page has none, so it gets a detached placeholder. */
export function getElement<T extends HTMLElement = HTMLElement>(id: string): T {
  return (unseen ? document.createElement('div') : document.getElementById(id)) as T;
}

export function showConnection(state: 'connected' | 'connecting' | 'refused', text: string): void {
  const line = getElement('connection');
  line.dataset.state = state;
  line.textContent = text;
}

export function showReconnecting(): void {
  showConnection('connecting', 'Reconnecting');
  showStage('Waiting for the hub', 'Keep this tab open. It joins again by itself.');
  getElement('count').textContent = '';
}

export function showStage(stage: string, advice: string, link: SignInOffer | null = null): void {
  showLink(link);
  getElement('stage').textContent = stage;
  getElement('advice').textContent = advice;
}

export function showTask(change: Partial<typeof task>): void {
  const { status, signIn } = Object.assign(task, change);
  if (status?.click) {
    const [heading, advice] = CLICK_NOTICES[status.click];
    return showStage(heading, advice, status.click === 'wanted' ? signIn : null);
  }
  if (!status && signIn) {
    const advice =
      'It opens in a new window. Sign in there if it asks you to, and keep this tab open.';
    return showStage('Go to the target', advice, signIn);
  }
  if (!status) return showStage('Ready', 'Keep this tab open. There is nothing else to do.');
  const { stage, round, rounds, seconds, fire } = status;
  const headings = {
    preparing: 'Getting ready',
    login: 'Signing in',
    countdown: `Starting in ${seconds}`,
    round: `Round ${round} of ${rounds}`,
    control: 'Control round',
    check: 'Checking',
    review: 'Finishing',
  };
  showStage(
    headings[stage],
    fire === 'gate'
      ? 'This tab goes to the target and comes back by itself.'
      : 'This tab goes straight to the target. Press Back there for the next round.',
  );
}

export function showName(name: string): void {
  const input = getElement<HTMLInputElement>('name');
  if (document.activeElement !== input || !input.value) input.value = name;
  if (!unseen) document.title = `${name} · Startgate`;
}

export function showCount(count: number): void {
  getElement('count').textContent = count === 1 ? '1 tab is here.' : `${count} tabs are here.`;
}

export function showMessages(messages: string[], keep: boolean): void {
  const list = getElement('messages');
  if (!keep) list.replaceChildren();
  for (const message of messages) {
    list.prepend(Object.assign(document.createElement('li'), { textContent: message }));
  }
  while (list.children.length > SHOWN_MESSAGES) list.lastElementChild?.remove();
  getElement('no-messages').hidden = list.children.length > 0;
}

function showLink(offer: SignInOffer | null): void {
  const link = getElement<HTMLAnchorElement>('sign-in-link');
  link.hidden = !offer;
  if (!offer) return;
  link.href = offer.url;
  link.textContent = `Sign in to ${new URL(offer.target).host}`;
}
