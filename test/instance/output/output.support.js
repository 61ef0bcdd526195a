export const TALKER = `await serve({ name: 'talker', execute(code, ctx) { eval(code); return ''; } });`;
