//! Exact bottom-left placement in one cluster.
//!
//! The lowest position of a job rests on a floor: time zero, or the end of another job. A job tries
//! the floors bottom-left first. One that refuses it records why, and is passed over until a job
//! comes that is narrow or short enough to get round that reason. A trial looks only one job's
//! width to either side of its floor, so its cost does not grow with the cluster's width.

use super::floors::{Clearance, Floor, Floors};
use super::obstacles::{Obstacles, Rect};
use crate::scheduling::model::{Position, Shape, Time};

const WORK_PER_TREE_OPERATION: u64 = 100;

pub(super) struct Strip {
    width: u32,
    floors: Floors,
    obstacles: Obstacles,
    tree_operations: u64,
}

impl Strip {
    pub fn new(width: u32) -> Self {
        let mut floors = Floors::new();
        floors.insert(Floor { time: 0, left: 0, right: width, clearance: Clearance::UNKNOWN });
        Self { width, floors, obstacles: Obstacles::new(), tree_operations: 0 }
    }

    pub fn work(&self) -> u64 {
        self.tree_operations * WORK_PER_TREE_OPERATION
    }

    /// Puts a job no wider than the strip at the lowest position where it fits, and the leftmost of those.
    pub fn place(&mut self, shape: Shape) -> Position {
        let (floor, position) = self.take_floor_for(shape);
        self.keep(Floor { right: position.first_processor, ..floor });
        self.keep(Floor { left: position.first_processor + shape.processors, ..floor });
        self.occupy(position, shape);
        position
    }

    /// Where [`Self::place`] would put the job.
    pub fn find(&mut self, shape: Shape) -> Position {
        let (floor, position) = self.take_floor_for(shape);
        self.keep(floor);
        position
    }

    fn take_floor_for(&mut self, shape: Shape) -> (Floor, Position) {
        loop {
            let floor = self.floors.take_first_for(shape).expect("the highest floor has nothing above it");
            match self.slide_along(floor, shape) {
                Ok(first_processor) => return (floor, Position { first_processor, start: floor.time }),
                Err(clearance) => self.keep(Floor { clearance, ..floor }),
            }
        }
    }

    /// Records a job at a position known to be free.
    pub fn occupy(&mut self, position: Position, shape: Shape) {
        let rect = rect_at(position.first_processor, position.start, shape);
        self.obstacles.insert(rect);
        self.tree_operations += 2;
        self.keep(Floor { time: rect.top, left: rect.left, right: rect.right, clearance: Clearance::UNKNOWN });
    }

    /// Slides the job rightwards over every position that touches the floor, jumping past each
    /// obstacle. Returns the first free one, or else the clearance among the obstacles.
    fn slide_along(&mut self, floor: Floor, shape: Shape) -> Result<u32, Clearance> {
        let mut clearance = Clearance::default();
        let mut left = (floor.left + 1).saturating_sub(shape.processors);
        while left < floor.right {
            if left + shape.processors > self.width {
                clearance.gap = clearance.gap.max(self.width - left);
                break;
            }
            self.tree_operations += 1;
            let Some(obstacle) = self.obstacles.lowest_in(rect_at(left, floor.time, shape)) else {
                return Ok(left);
            };
            if obstacle.left > floor.left {
                clearance.gap = clearance.gap.max(obstacle.left.saturating_sub(left));
            }
            // Less than the job's duration, so it fits the type.
            clearance.headroom = clearance.headroom.max(obstacle.bottom.saturating_sub(floor.time) as u32);
            left = obstacle.right;
        }
        Err(clearance)
    }

    fn keep(&mut self, floor: Floor) {
        if floor.left < floor.right && floor.clearance.may_admit(Shape { processors: 1, duration: 1 }) {
            self.floors.insert(floor);
        }
    }
}

fn rect_at(left: u32, bottom: Time, shape: Shape) -> Rect {
    Rect { left, right: left + shape.processors, bottom, top: bottom + Time::from(shape.duration) }
}
