//! The means in the paper's three tables of results, in thousandths, a row for each method.

use super::methods::Method;
use super::tables::Score;

/// Value and error at 0, 5 and 10% outliers, with 50 covariates: Example 2 with 100 and with 400
/// patients, then Example 3.
const SIMULATIONS: [[[u16; 6]; 9]; 4] = [
    [
        [1463, 329, 1446, 334, 1434, 339],
        [1430, 341, 1413, 347, 1404, 351],
        [1412, 348, 1392, 355, 1383, 359],
        [1296, 390, 1271, 400, 1232, 415],
        [1367, 364, 1322, 380, 1275, 397],
        [1420, 344, 1407, 349, 1409, 349],
        [1464, 328, 1446, 334, 1434, 339],
        [1450, 333, 1436, 338, 1425, 343],
        [1442, 337, 1427, 342, 1417, 346],
    ],
    [
        [1476, 324, 1473, 324, 1470, 325],
        [1466, 327, 1459, 329, 1456, 331],
        [1456, 330, 1448, 333, 1441, 336],
        [1403, 350, 1360, 366, 1343, 373],
        [1463, 328, 1459, 330, 1447, 334],
        [1466, 327, 1461, 329, 1450, 333],
        [1476, 324, 1473, 324, 1470, 326],
        [1471, 325, 1467, 327, 1466, 327],
        [1469, 326, 1466, 327, 1462, 329],
    ],
    [
        [1334, 335, 1322, 340, 1306, 349],
        [1307, 349, 1296, 354, 1284, 360],
        [1284, 360, 1281, 361, 1268, 368],
        [1180, 410, 1149, 426, 1124, 438],
        [1188, 407, 1153, 426, 1123, 441],
        [1292, 356, 1280, 361, 1276, 364],
        [1333, 336, 1323, 340, 1309, 347],
        [1323, 341, 1302, 351, 1301, 352],
        [1311, 346, 1301, 351, 1293, 356],
    ],
    [
        [1347, 328, 1342, 330, 1338, 333],
        [1331, 336, 1329, 337, 1325, 339],
        [1322, 341, 1321, 341, 1308, 348],
        [1248, 376, 1242, 380, 1228, 387],
        [1331, 337, 1319, 343, 1304, 349],
        [1326, 339, 1327, 338, 1317, 343],
        [1346, 329, 1345, 329, 1343, 331],
        [1338, 333, 1337, 332, 1329, 337],
        [1340, 332, 1333, 335, 1335, 334],
    ],
];

/// Value at 0, 5 and 10% flipped arms, for arm 0 against 3.
const ACTG175: [[u16; 3]; 9] = [
    [179, 177, 169],
    [176, 172, 166],
    [169, 170, 163],
    [136, 125, 110],
    [167, 158, 147],
    [174, 166, 157],
    [181, 178, 175],
    [181, 172, 171],
    [176, 170, 166],
];

fn column(outliers: u8) -> Option<usize> {
    [0, 5, 10].iter().position(|share| *share == outliers)
}

pub fn simulation(example: u8, m: usize, n: usize, outliers: u8, method: Method) -> Option<Score> {
    let table = [(2, 50, 100), (2, 50, 400), (3, 50, 100), (3, 50, 400)]
        .iter()
        .position(|setting| *setting == (example, m, n))?;
    let (row, column) = (SIMULATIONS[table][method as usize], 2 * column(outliers)?);
    Some(Score { value: f64::from(row[column]) / 1000.0, error: Some(f64::from(row[column + 1]) / 1000.0) })
}

pub fn actg175(arm: &str, outliers: u8, method: Method) -> Option<Score> {
    let value = ACTG175[method as usize][column(outliers)?];
    (arm == "3").then_some(Score { value: f64::from(value) / 1000.0, error: None })
}
