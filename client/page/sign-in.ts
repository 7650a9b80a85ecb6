// Finds a sign-in form by its structure, so that its language does not matter.
import { computeAccessibleName } from 'dom-accessibility-api';
import type { SignInForm } from '../../protocol/page-script.ts';
import { fillField } from './act.ts';
import { queryAll, isAfterNode, isDisabled, isVisible } from './dom.ts';

interface Fields {
  account?: HTMLInputElement;
  password?: HTMLInputElement;
}

/** Excludes disabled fields, and hidden ones that exist for password managers or to trap bots. */
function isForPeople(field: HTMLInputElement): boolean {
  const { width, height, right } = field.getBoundingClientRect();
  const seen = isVisible(field) && width > 4 && height > 4 && right + scrollX > 0;
  return seen && !field.disabled && !field.closest('[aria-hidden=true]');
}

function fields(): Fields {
  const inputs = queryAll<HTMLInputElement>('input').filter(isForPeople);
  const beside = (field: HTMLInputElement): HTMLInputElement[] =>
    inputs.filter(({ form }) => form === field.form);
  const accounts = inputs.filter(
    (field) =>
      /^(text|email|tel)$/.test(field.type) &&
      !field.readOnly &&
      !field.closest('search, [role=search]'),
  );
  const declared = (field: HTMLInputElement): boolean =>
    /\busername\b/.test(field.getAttribute('autocomplete') ?? '');

  // A form for signing up or for changing a password has more fields than one for signing in.
  const unlikeliness = (field: HTMLInputElement): number =>
    beside(field).filter(({ type }) => !/^(checkbox|submit|button)$/.test(type)).length +
    (field.autocomplete === 'new-password'
      ? 10
      : field.autocomplete === 'current-password'
        ? -10
        : 0);
  const [password] = inputs
    .filter(({ type }) => type === 'password')
    .sort((a, b) => unlikeliness(a) - unlikeliness(b));
  if (password) {
    const earlier = accounts.filter(
      (field) => field.form === password.form && inputs.indexOf(field) < inputs.indexOf(password),
    );
    return { password, account: earlier.find(declared) ?? earlier.at(-1) };
  }
  // Skip fields in the header, footer and so on, which are usually for a newsletter.
  const central = accounts.filter((field) => !field.closest('header, footer, nav, aside'));
  const emails = central.filter(({ type }) => type === 'email');
  return {
    account: central.find(declared) ?? [emails, central].find(({ length }) => length === 1)?.[0],
  };
}

function findButton(field: HTMLInputElement): HTMLElement | undefined {
  const buttons = queryAll<HTMLButtonElement>(
    'button, input:is([type=submit], [type=button], [type=image]), [role=button]',
  );
  const submit =
    field.form &&
    buttons.find(({ form, type }) => form === field.form && /^(submit|image)$/.test(type));
  if (submit) return submit;
  // Skip a "show password" button, which overlaps the field or has no text.
  const box = field.getBoundingClientRect();
  const over = (button: Element): boolean => {
    const { left, top, bottom } = button.getBoundingClientRect();
    return left < box.right && top < box.bottom && bottom > box.top && left > box.left;
  };
  return buttons.find(
    (button) =>
      isVisible(button) &&
      isAfterNode(button, field) &&
      !over(button) &&
      !button.hasAttribute('aria-pressed') &&
      (button.innerText || button.value) &&
      (field.form?.contains(button) ?? true),
  );
}

export function signInForm(): SignInForm | undefined {
  const { account, password } = fields();
  const last = password ?? account;
  if (!last) return undefined;
  const button = findButton(last);
  const words = account && [
    account.type,
    account.autocomplete,
    account.name,
    account.id,
    account.placeholder,
    computeAccessibleName(account),
  ];
  return {
    asks: [
      ...(account ? (['account'] as const) : []),
      ...(password ? (['password'] as const) : []),
    ],
    wantsEmail: /mail|\w@\w/i.test(words?.join(' ') ?? ''),
    signature: JSON.stringify(
      [account, password].map((field) => field && [field.type, field.name]),
    ),
    clicks: button !== undefined && !(last.form && button.matches(':default')),
    disabled: button !== undefined && isDisabled(button),
  };
}

export function fillSignIn(values: Record<keyof Fields, string>): void {
  const { account, password } = fields();
  if (account) fillField(account, values.account);
  if (password) fillField(password, values.password);
}

export function signInButton(): Element | undefined {
  const { account, password = account } = fields();
  return password && findButton(password);
}
