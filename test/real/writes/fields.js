/** A capture of the value of a form's field. */
export const field = (name) => ({ css: `[name="${name}"]` });

/** The one value that a query gives, as a number. */
export const count = async (query, sql) => Number((await query(sql))[0][0]);
