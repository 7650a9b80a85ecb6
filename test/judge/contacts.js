import { renderPage, SIGN_IN } from '../cases/serve.js';
import { createApi, createTable } from './support.js';

export const FIELDS = ['town', 'phone'];

/** A contact form. `save(row, form)` stores it, or gives a status with which to refuse it. */
export function createContacts(save) {
  const contact = createTable(() => ({ town: 'Leeds', phone: '555 0100', version: 1 }));
  const app = createApi().get('/contacts/:id', (req, res) => {
    const inputs = Object.entries(contact(req.params.id)).map(
      ([name, value]) => `<input name="${name}" value="${value}">`,
    );
    res.send(renderPage(`<form method="post">${inputs.join('')}<button>Save</button></form>`));
  });
  return app.post('/contacts/:id', (req, res) => {
    const row = contact(req.params.id);
    const refusal = save(row, req.body);
    if (refusal)
      return res.status(refusal).send(renderPage('Someone else has changed this contact.'));
    row.version++;
    res.send(renderPage('Saved.'));
  });
}

export function overwrite(row, form) {
  for (const name of FIELDS) row[name] = form[name];
}

const [ann, joanna] = SIGN_IN.users.map(({ name }) => name);
export const CONTACT = '/contacts/{{round}}';

/** Each opens the form, and sends it back with its own change. */
export function createEditScenario(annsChange, joannasChange) {
  const names = [...FIELDS, 'version'];
  const capture = Object.fromEntries(names.map((name) => [name, { css: `[name=${name}]` }]));
  const opened = Object.fromEntries(names.map((name) => [name, `{{${name}}}`]));
  const was = Object.fromEntries(FIELDS.map((name) => [`old_${name}`, opened[name]]));
  return {
    users: [{ name: ann }, { name: joanna }],
    before: [{ get: CONTACT, capture }],
    race: [
      { post: CONTACT, as: ann, form: { ...opened, ...was, ...annsChange } },
      { post: CONTACT, as: joanna, form: { ...opened, ...was, ...joannasChange } },
    ],
    after: [{ get: CONTACT }],
  };
}
export const DIFFERENT_FIELDS = createEditScenario({ town: 'York' }, { phone: '555 0199' });
