"""What labs call things, in several languages and in made-up words."""

MEANINGS = (
    "frequency received forward position angle location state empty loaded run chamber operator note "
    "mean mean_db max min std temperature attenuator status humidity cable"
)
_WORDS = {
    "English": "Frequency,Received,Forward,Position,Angle,Antenna location,State,Empty,Loaded,Run,Chamber,Operator,"
    "door opened,Mean,Average,Max,Min,Std dev,Temperature,Attenuator,Status,Humidity,Cable loss",
    "German": "Frequenz,Empfangspegel,Vorlaufleistung,Stellung,Winkel,Antennenort,Zustand,Leer,Beladen,Messung,Kammer,"
    "Prüfer,Tür offen,Mittelwert,Durchschnitt,Höchstwert,Kleinstwert,Streuung,Temperatur,Abschwächer,Befund,Feuchte,"
    "Kabeldämpfung",
    "French": "Fréquence,Puissance reçue,Puissance incidente,Pas,Angle,Emplacement,État,Vide,Chargée,Essai,Chambre,"
    "Opérateur,porte ouverte,Moyenne,Moyenne log,Maximum,Minimum,Écart type,Température,Atténuateur,Statut,Humidité,"
    "Pertes câble",
    "Spanish": "Frecuencia,Potencia recibida,Potencia incidente,Posición,Ángulo,Ubicación,Condición,Vacía,Cargada,"
    "Ensayo,Cámara,Técnico,puerta abierta,Media,Promedio,Máximo,Mínimo,Desviación,Temperatura,Atenuador,Estado,"
    "Humedad,Pérdida del cable",
    "Finnish": "Taajuus,Vastaanotettu,Lähetetty,Asento,Kulma,Paikka,Kuorma,Tyhjä,Kuormattu,Mittaus,Kammio,Mittaaja,"
    "ovi auki,Keskiarvo,Keskitaso,Suurin,Pienin,Hajonta,Lämpötila,Vaimennin,Tila,Kosteus,Kaapelihäviö",
    "Russian": "Частота,Принятая мощность,Падающая мощность,Положение,Угол,Точка,Состояние,Пустая,Загруженная,Опыт,"
    "Камера,Оператор,дверь открыта,Среднее,Средний уровень,Максимум,Минимум,СКО,Температура,Аттенюатор,Статус,"
    "Влажность,Потери кабеля",
    "Greek": "Συχνότητα,Λήψη,Εκπομπή,Θέση,Γωνία,Σημείο,Φορτίο,Κενός,Φορτωμένος,Μέτρηση,Θάλαμος,Χειριστής,"
    "πόρτα ανοιχτή,Μέση τιμή,Μέσος όρος,Μέγιστο,Ελάχιστο,Απόκλιση,Θερμοκρασία,Εξασθενητής,Κατάσταση,Υγρασία,Απώλειες",
    "Chinese": "频率,接收功率,前向功率,位置,角度,天线点,工况,空载,加载,测量,混响室,操作员,门已打开,平均值,平均电平,"
    "最大值,最小值,标准差,温度,衰减器,状态,湿度,电缆损耗",
    "Japanese": "周波数,受信電力,進行波電力,位置,角度,測定点,条件,無負荷,負荷あり,測定,反射箱,担当者,ドア開放,平均,"
    "平均レベル,最大,最小,標準偏差,温度,減衰器,状態,湿度,ケーブル損失",
    "Arabic": "التردد,القدرة المستقبلة,القدرة المرسلة,الوضع,الزاوية,الموقع,الحمل,فارغة,محملة,قياس,الغرفة,المشغل,"
    "الباب مفتوح,المتوسط,المعدل,الأقصى,الأدنى,الانحراف,الحرارة,المخمد,الحالة,الرطوبة,فقد الكابل",
}
MADE_UP = "made-up"


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_language(rng):
    """Its name, and its word for each of `MEANINGS`."""
    name = pick(rng, "English", "English", pick(rng, *_WORDS), pick(rng, *_WORDS), MADE_UP)
    meanings = MEANINGS.split()
    words = _made_up(rng, len(meanings)) if name == MADE_UP else _WORDS[name].split(",")
    return name, dict(zip(meanings, words, strict=True))


def _made_up(rng, count):
    words = {}
    while len(words) < count:
        syllables = [pick(rng, *"bdgklmnprstvz") + pick(rng, *"aeiou") for _ in range(pick(rng, 3, 3, 4))]
        words["".join(syllables).capitalize()] = None
    return list(words)
