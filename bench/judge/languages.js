// What generated apps say, and the words that their field names and paths are made of.

/** Many of the English words look like those of noise, such as `request` and `time`. */
export const LANGUAGES = {
  en: {
    words: 'friend request count time view session token total seat trace date rate stock visit',
    done: 'All done, thank you',
    refused: 'None are left',
    crashed: 'Something went wrong',
    tips: ['Try the dark theme', 'Invite a colleague', 'Keys work too', 'Pin what you need'],
  },
  de: {
    words: 'anzahl bestand platz summe wert konto liste stand menge zähler posten betrag',
    done: 'Vielen Dank, das war es',
    refused: 'Leider schon vergeben',
    crashed: 'Da ist etwas schiefgelaufen',
    tips: ['Neu im Sortiment', 'Jetzt weitersagen', 'Versand ab Montag', 'Auch als App'],
  },
  fr: {
    words: 'nombre solde place somme valeur compte liste reste panier montant dossier ligne',
    done: 'Merci, c’est noté',
    refused: 'Il n’en reste plus',
    crashed: 'Un problème est survenu',
    tips: ['Livraison offerte', 'Parrainez un ami', 'Nouveautés du mois', 'Suivez-nous'],
  },
  ru: {
    words: 'число остаток место сумма счёт список заказ итог запись корзина номер баланс',
    done: 'Спасибо, готово',
    refused: 'Больше не осталось',
    crashed: 'Что-то пошло не так',
    tips: ['Доставка завтра', 'Позовите друга', 'Новинки недели', 'Есть приложение'],
  },
  ja: {
    words: '件数 在庫 座席 合計 残高 一覧 注文 番号 金額 会員 記録 予約',
    done: 'ありがとうございました',
    refused: '売り切れです',
    crashed: '問題が発生しました',
    tips: ['送料無料です', '友達を招待しよう', '今週の新着', 'アプリもあります'],
  },
};

const capital = (word) => word[0].toUpperCase() + word.slice(1);

/** Gives a function that names things: the same name for the same thing, and no name twice. */
export function createNamer(language, random) {
  const words = LANGUAGES[language].words.split(' ');
  const join = random.pick([
    (parts) => parts.join('_'),
    ([first, ...rest]) => first + rest.map(capital).join(''),
  ]);
  const names = new Map();
  return (thing) => {
    while (!names.has(thing)) {
      const name = join(Array.from({ length: random.between(1, 3) }, () => random.pick(words)));
      if (![...names.values()].includes(name)) names.set(thing, name);
    }
    return names.get(thing);
  };
}
