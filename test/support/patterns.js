import fc from 'fast-check';

const TOKENS =
  String.raw`a b 1 - & ~ _ / # < \. \- \/ \\ \d \w \s . ^ $ | ( (?: ) * + ? {2} {1,} {0,2} {,2} +? [ [^ ] [a-c] [^a]+ [\d.] [a&&b] [--a] [[:a:]]`.split(
    ' ',
  );

function isExpression(source) {
  try {
    return Boolean(new RegExp(source));
  } catch {
    return false;
  }
}

/** The sources of regular expressions, with the parts in which languages differ. */
export const patternSources = fc
  .array(fc.constantFrom(...TOKENS, ' '), { minLength: 1, maxLength: 7 })
  .map((tokens) => tokens.join(''))
  .filter(isExpression);

export const textsFor = fc.array(fc.string({ unit: fc.constantFrom(...'ab1-&~_/#<.\\[]:^ \n٣ż😀'), maxLength: 4 }), {
  minLength: 12,
  maxLength: 12,
});
