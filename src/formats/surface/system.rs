//! Units and coordinate systems: what a file declares, and what an SRID implies. Nothing is converted.

use crate::error::{Error, Result};
use crate::formats::io::output::Output;
use crate::formats::io::text::Quoted;

/// One of LandXML's linear units.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unit {
    pub name: &'static str,
    in_proj: &'static str,
    /// LandXML has other names for the units of elevations, and fewer.
    of_elevations: Option<&'static str>,
    is_metric: bool,
}

const METER: Unit = Unit { name: "meter", in_proj: "m", of_elevations: Some("meter"), is_metric: true };
const UNITS: [Unit; 8] = [
    METER,
    Unit { name: "millimeter", in_proj: "mm", of_elevations: None, is_metric: true },
    Unit { name: "centimeter", in_proj: "cm", of_elevations: None, is_metric: true },
    Unit { name: "kilometer", in_proj: "km", of_elevations: Some("kilometer"), is_metric: true },
    Unit { name: "foot", in_proj: "ft", of_elevations: Some("feet"), is_metric: false },
    Unit { name: "USSurveyFoot", in_proj: "us-ft", of_elevations: Some("feet"), is_metric: false },
    Unit { name: "inch", in_proj: "in", of_elevations: None, is_metric: false },
    Unit { name: "mile", in_proj: "mi", of_elevations: Some("miles"), is_metric: false },
];

impl Unit {
    pub fn named(name: &str) -> Result<Unit> {
        UNITS.into_iter().find(|unit| unit.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
            let hint = "Its units are meter, millimeter, centimeter, kilometer, foot, USSurveyFoot, inch and mile.";
            Error::invalid(format!("LandXML has no unit {}", Quoted(name.as_bytes())), hint)
        })
    }
}

/// An SRID, and what is known of it.
#[derive(Clone, Copy, Debug, Default)]
pub struct System {
    pub srid: i32,
    pub epsg: Option<i32>,
    pub unit: Option<Unit>,
    /// If the system has its own for heights.
    height_unit: Option<Unit>,
}

impl System {
    pub fn new(srid: i32, epsg: Option<i32>, proj: &str) -> System {
        let unit = |key: &str| {
            let name = proj.split_whitespace().find_map(|word| word.strip_prefix(key))?;
            UNITS.into_iter().find(|unit| unit.in_proj == name)
        };
        System { srid, epsg, unit: unit("+units="), height_unit: unit("+vunits=") }
    }

    /// With the unit that the user gives, which must not contradict the system's.
    pub fn in_unit(self, unit: Unit) -> Result<System> {
        if let Some(own) = self.unit.filter(|&own| own != unit) {
            let message = format!("the unit of SRID {} is {}, not {}", self.srid, own.name, unit.name);
            return Err(Error::invalid(message, "Leave the unit out: coordinates are written as they are."));
        }
        Ok(System { unit: Some(unit), ..self })
    }

    pub(super) fn write(&self, output: &mut Output) -> Result<()> {
        if let Some(unit) = self.unit {
            // The schema requires the other four, though nothing in the file is measured in them.
            let (element, [area, volume, temperature, pressure]) = match unit.is_metric {
                true => ("Metric", ["squareMeter", "cubicMeter", "celsius", "milliBars"]),
                false => ("Imperial", ["squareFoot", "cubicYard", "fahrenheit", "inHG"]),
            };
            write!(output, "<Units>\n<{element} linearUnit=\"{}\"", unit.name)?;
            if let Some(name) = self.height_unit.unwrap_or(unit).of_elevations {
                write!(output, r#" elevationUnit="{name}""#)?;
            }
            write!(output, r#" areaUnit="{area}" volumeUnit="{volume}""#)?;
            writeln!(output, " temperatureUnit=\"{temperature}\" pressureUnit=\"{pressure}\"/>\n</Units>")?;
        }
        self.epsg.map_or(Ok(()), |code| writeln!(output, r#"<CoordinateSystem epsgCode="{code}"/>"#))
    }
}

/// As the file has them.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Declared {
    pub linear_unit: Option<String>,
    pub elevation_unit: Option<String>,
    pub epsg: Option<i32>,
}

impl Declared {
    /// Where the file differs from the system that it is read in. Without an SRID, metres go without saying.
    pub fn notices(&self, system: &System, result: &str) -> Vec<String> {
        let (mut notices, srid) = (Vec::new(), system.srid);
        if let Some(code) = self.epsg.filter(|&code| code != system.epsg.unwrap_or(srid)) {
            notices.push(format!(
                "the file declares EPSG:{code}, but {result} gets SRID {srid}; if the file is right, pass srid => {code}"
            ));
        }
        let Some(linear) = &self.linear_unit else { return notices };
        let (unit, quoted) = (Unit::named(linear).ok(), Quoted(linear.as_bytes()));
        let expected = if srid == 0 { Some(METER) } else { system.unit };
        if unit.is_none() || unit != expected {
            let contrast = match system.unit {
                Some(own) => format!(", but that of SRID {srid} is \"{}\"", own.name),
                None => String::new(),
            };
            notices.push(format!("the file's unit is {quoted}{contrast}; coordinates are kept as they are"));
        }
        let is_same = |name: &&String| *name == linear || unit.is_some_and(|unit| unit.of_elevations == Some(name));
        if let Some(name) = self.elevation_unit.as_ref().filter(|name| !is_same(name)) {
            notices.push(format!(
                "the file's unit is {} for heights and {quoted} for x and y; slopes and volumes take them for one",
                Quoted(name.as_bytes())
            ));
        }
        notices
    }
}
