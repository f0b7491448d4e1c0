//! Lines on a TIN.

use pgrx::pg_sys::Datum;

use super::query;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::fmgr::results::{Results, Steps};
use crate::tin::walk::paths_of;

sql_function! {
    fn gb_tin_walk(call) {
        let mut steps = Steps::new(Results::begin(call));
        query(call, "gb_walk", |query| {
            for (_, path) in paths_of(&query.raw())? {
                query.tin.walk(&path, |stretch| {
                    steps.add(stretch.triangle.id());
                    Ok(())
                })?;
            }
            Ok(None)
        })
    }
}

sql_function! {
    fn gb_profile(call) {
        let (mut results, per_tuple) = (Results::begin(call), MemoryContext::new());
        query(call, "gb_profile", |query| {
            let (blank, has_heights) = (query.writer(), query.tin.counts().has_z);
            let (mut part, mut before) = (0i32, 0.0);
            for (_, path) in paths_of(&query.raw())? {
                before += query.tin.profile(&path, |station| {
                    part = part.saturating_add(station.begins_part.into());
                    let (distance, elevation) = (before + station.distance, has_heights.then_some(station.vertex.z));
                    per_tuple.run_and_reset(|| {
                        let geometry = query.raw_reader.make(&blank.clone().point(station.vertex));
                        let double = |value: f64| Datum::from(value.to_bits());
                        results.add([Some(part.into()), Some(double(distance)), elevation.map(double), Some(geometry)]);
                    });
                    Ok(())
                })?;
            }
            Ok(None)
        })
    }
}

sql_function! {
    fn gb_drape(call) {
        query(call, "gb_drape", |query| {
            query.require_heights();
            let raw = query.raw();
            let parts = query.tin.drape(&raw)?;
            if parts.is_empty() {
                return Ok(None);
            }
            let mut writer = query.writer();
            if parts.len() > 1 || raw.is_collection {
                writer = writer.collection(raw.class, parts.len());
            }
            writer.reserve(parts.iter().map(|part| 24 * part.len() + 13).sum())?;
            let writer = parts.iter().fold(writer, |writer, part| match part[..] {
                [point] => writer.point(point),
                _ => writer.line(part),
            });
            Ok(Some(query.raw_reader.make(&writer)))
        })
    }
}

sql_function! {
    fn gb_trickle_path(call) {
        query(call, "gb_trickle_path", |query| {
            query.require_heights();
            let path = query.point().map(|start| query.tin.trickle_path(start)).transpose()?.unwrap_or_default();
            Ok(match path[..] {
                [] => None,
                [stays] => Some(query.make(|writer| writer.line(&[stays; 2]))),
                _ => Some(query.make(|writer| writer.line(&path))),
            })
        })
    }
}
